"""Writes uncompressed TIFF, a page a frame. The directories come last, when the heights and the size are known."""

from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....stream.sample_types import convert
from ...source import Geometry
from ..samples import as_bytes, pack_bits
from . import tiff_directory as tiff
from .encoder import Encoder
from .tiff_directory import Dialect, Entry, Photometric, Tag, Type

_HEADER_ROOM = 16  # for the header of either dialect
_STRIP_BYTES = 1 << 18
#: A file that would pass this size becomes BigTIFF.
CLASSIC_BYTES = (1 << 32) - (1 << 16)


class _Run(NamedTuple):
    """Like pages that lie one after another, so that a long film takes no more memory than a short one."""

    geometry: Geometry
    pages: int


def _stored_type(geometry: Geometry) -> np.dtype[Any]:
    stored = geometry.storage.dtype
    return geometry.dtype if stored is None or stored.kind == "b" else stored


def _bits(geometry: Geometry) -> int:
    return geometry.storage.bits or 8 * _stored_type(geometry).itemsize


def _row_bytes(geometry: Geometry) -> int:
    return -(-geometry.width * geometry.channels * _bits(geometry) // 8)


class Writer(Encoder):
    _runs: tuple[_Run, ...] = ()

    def check(self, geometry: Geometry) -> None:
        """Any frame will do."""

    def _open_frame(self) -> None:
        if not self.frames:
            self.out.make_seekable()
            self.out.write(bytes(_HEADER_ROOM))

    def _write(self, lines: NDArray[Any]) -> None:
        geometry = self.geometry
        if geometry.storage.zero_is_white:
            lines = tiff.invert(lines, geometry)
        bits = geometry.storage.bits
        self.out.write(as_bytes(pack_bits(lines, bits) if bits else convert(lines, _stored_type(geometry)), "<"))

    def _close_frame(self) -> None:
        page = replace(self.geometry, height=self.rows)
        if self._runs and self._runs[-1].geometry == page:
            self._runs = (*self._runs[:-1], _Run(page, self._runs[-1].pages + 1))
        else:
            self._runs = (*self._runs, _Run(page, 1))

    def finish(self) -> None:
        self.out.write(bytes(self.out.offset % 2))
        dialect = Dialect("<", big=True)
        directories = sum(pages * len(_directory(dialect, page, 0, 0, last=True)) for page, pages in self._runs)
        dialect = Dialect("<", big=self.out.offset + directories > CLASSIC_BYTES)
        self.out.overwrite(0, dialect.header(self.out.offset))
        pixels, left = _HEADER_ROOM, self.frames
        for page, pages in self._runs:
            for _ in range(pages):
                left -= 1
                self.out.write(_directory(dialect, page, pixels, self.out.offset, last=not left))
                pixels += _row_bytes(page) * (page.height or 0)


def _directory(dialect: Dialect, page: Geometry, pixels: int, offset: int, *, last: bool) -> bytes:
    """The directory to put at `offset` for the lines at `pixels`, followed by the values that do not fit in it."""
    fields = _fields(page) | _strips(page, pixels, Type.LONG8 if dialect.big else Type.LONG)
    entries: dict[int, Entry] = {}
    end, values = offset + dialect.directory_size(len(fields)), b""
    for tag, (kind, numbers) in fields.items():
        array = np.asarray(numbers, "<" + tiff.CODES[kind])
        field = array.tobytes()
        if len(field) > dialect.offset.size:
            field, values = dialect.offset.pack(end + len(values)), values + field + bytes(len(field) % 2)
        entries[tag] = Entry(kind, array.size // (2 if kind == Type.RATIONAL else 1), field)
    return dialect.directory(entries, 0 if last else end + len(values)) + values


def _strips(page: Geometry, pixels: int, kind: Type) -> dict[Tag, tuple[Type, ArrayLike]]:
    assert page.height
    row_bytes = _row_bytes(page)
    rows = min(page.height, max(1, _STRIP_BYTES // row_bytes))
    tops = np.arange(0, page.height, rows, dtype=np.int64)
    return {
        Tag.ROWS_PER_STRIP: (Type.LONG, rows),
        Tag.STRIP_OFFSETS: (kind, pixels + tops * row_bytes),
        Tag.STRIP_BYTES: (kind, np.minimum(rows, page.height - tops) * row_bytes),
    }


def _fields(page: Geometry) -> dict[Tag, tuple[Type, ArrayLike]]:
    storage = page.storage
    if storage.cmyk:
        photometric, colours = Photometric.CMYK, 4
    elif storage.zero_is_white:
        photometric, colours = Photometric.ZERO_IS_WHITE, 1
    elif page.channels - page.alpha == 3:
        photometric, colours = Photometric.RGB, 3
    else:
        photometric, colours = Photometric.ZERO_IS_BLACK, 1
    fields: dict[Tag, tuple[Type, ArrayLike]] = {
        Tag.WIDTH: (Type.LONG, page.width),
        Tag.HEIGHT: (Type.LONG, page.height or 0),
        Tag.BITS: (Type.SHORT, [_bits(page)] * page.channels),
        Tag.COMPRESSION: (Type.SHORT, 1),
        Tag.PHOTOMETRIC: (Type.SHORT, photometric),
        Tag.ORIENTATION: (Type.SHORT, storage.orientation),
        Tag.CHANNELS: (Type.SHORT, page.channels),
        Tag.PLANAR: (Type.SHORT, 1),
        Tag.SOFTWARE: (Type.ASCII, list(tiff.SOFTWARE)),
        Tag.SAMPLE_FORMAT: (Type.SHORT, [tiff.SAMPLE_FORMATS[_stored_type(page).kind]] * page.channels),
    }
    if page.channels > colours:
        last = tiff.PREMULTIPLIED_ALPHA if storage.premultiplied else tiff.PLAIN_ALPHA if page.alpha else 0
        fields[Tag.EXTRA_SAMPLES] = (Type.SHORT, [0] * (page.channels - colours - 1) + [last])
    if page.maxval and not storage.bits:
        fields[Tag.MAXVAL] = (Type.SHORT, [page.maxval] * page.channels)
    if page.resolution:
        fields[Tag.X_RESOLUTION] = (Type.RATIONAL, _ratio(page.resolution[0]))
        fields[Tag.Y_RESOLUTION] = (Type.RATIONAL, _ratio(page.resolution[1]))
        fields[Tag.RESOLUTION_UNIT] = (Type.SHORT, tiff.INCH)
    if storage.profile:
        fields[Tag.PROFILE] = (Type.UNDEFINED, np.frombuffer(storage.profile, np.uint8))
    return fields


def _ratio(value: float) -> tuple[int, int]:
    """The nearest fraction whose two parts have 32 bits each."""
    largest = (1 << 32) - 1
    value = min(value, largest)
    return Fraction(value).limit_denominator(int(largest / max(value, 1))).as_integer_ratio()
