"""Reads TIFF and BigTIFF, page by page.

libvips decompresses. Left to itself it would also stretch, invert and un-premultiply samples, and it refuses odd depths
and planes of tiles. So it is shown each plane as a plain grey page, through a view of the file with a rewritten
directory, and the samples are given their meaning here.
"""

import os
import struct
from collections.abc import Iterator
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..reader import Reader, ReadOptions
from ..samples import unpack_bits, white, working_type
from ..source import Block, Geometry, Storage
from . import tiff_directory as tiff
from .tiff_directory import Dialect, Entry, Photometric, Tag, Type
from .vips import MAX_WHOLE_BYTES, Picture

_MOST_ENTRIES = 4096
_LONGEST_VALUE = 1 << 24
_OLD_JPEG = 6
_DIFFERENCE_PREDICTOR, _FLOAT_PREDICTOR = 2, 3
_SEGMENT_TAGS = (Tag.STRIP_OFFSETS, Tag.STRIP_BYTES, Tag.TILE_OFFSETS, Tag.TILE_BYTES)
_CODING_TAGS = (
    *_SEGMENT_TAGS,
    *(Tag.WIDTH, Tag.HEIGHT, Tag.ROWS_PER_STRIP, Tag.TILE_WIDTH, Tag.TILE_HEIGHT),
    *(Tag.COMPRESSION, Tag.PREDICTOR, Tag.FILL_ORDER, Tag.T4_OPTIONS, Tag.T6_OPTIONS, Tag.JPEG_TABLES),
)


def decode(reader: Reader, _options: ReadOptions) -> Iterator[Geometry | Block]:
    with ExitStack() as stack:
        if reader.size is None or reader.position:
            reader = stack.enter_context(closing(reader.spool()))
        for page in _pages(reader):
            geometry = _geometry(page)
            yield geometry
            for samples in _samples(page):
                yield Block(_interpret(page, geometry, samples))


class _Page:
    def __init__(self, reader: Reader, dialect: Dialect, offset: int) -> None:
        self.reader, self.dialect, self.offset = reader, dialect, offset
        (count,) = dialect.count.unpack(self.read(offset, dialect.count.size))
        if not 0 < count <= _MOST_ENTRIES:
            raise reader.error(f"a directory claims {count:,} entries")
        data = self.read(offset, dialect.directory_size(count))
        listed = dialect.entry.iter_unpack(data[dialect.count.size : -dialect.offset.size])
        self.entries = {tag: Entry(*rest) for tag, *rest in listed if rest[0] in tiff.CODES}
        (self.following,) = dialect.offset.unpack(data[-dialect.offset.size :])
        self.width, self.height = self.number(Tag.WIDTH, 0), self.number(Tag.HEIGHT, 0)
        self.channels, self.bits = self.number(Tag.CHANNELS, 1), self.number(Tag.BITS, 1)
        self.photometric = self.number(Tag.PHOTOMETRIC, Photometric.ZERO_IS_BLACK)
        self.planes = self.channels if self.number(Tag.PLANAR, 1) == 2 else 1
        #: Luma and chroma, which libvips turns into RGB.
        self.ycbcr = self.photometric == Photometric.YCBCR or self.number(Tag.COMPRESSION, 1) == _OLD_JPEG
        self.palette: NDArray[Any] | None = None

    def read(self, offset: int, count: int) -> bytes:
        data = self.reader.read_at(offset, count) if count <= _LONGEST_VALUE else b""
        if len(data) < count:
            raise self.reader.error("truncated or damaged: a directory points past the end of the file")
        return data

    def content(self, tag: int) -> bytes:
        entry = self.entries.get(tag, Entry(Type.BYTE, 0, b""))
        if entry.size <= len(entry.field):
            return entry.field[: entry.size]
        return self.read(self.dialect.offset.unpack(entry.field)[0], entry.size)

    def numbers(self, tag: int) -> list[int]:
        code = tiff.CODES[self.entries[tag].type] if tag in self.entries else "B"
        return [number for (number,) in struct.iter_unpack(self.dialect.order + code, self.content(tag))]

    def number(self, tag: int, default: int) -> int:
        return next(iter(self.numbers(tag)), default)

    @property
    def stored_type(self) -> np.dtype[Any]:
        kind = {2: "i", 3: "f", 1: "u", 4: "u"}.get(self.number(Tag.SAMPLE_FORMAT, 1))
        if len(set(self.numbers(Tag.BITS))) > 1:
            raise self.reader.error("its channels differ in depth")
        if kind == "u" and 1 <= self.bits <= 32:
            return np.min_scalar_type((1 << self.bits) - 1)
        if kind is None or self.bits not in (8, 16, 32, 64) or (kind, self.bits) == ("f", 8):
            raise self.reader.error(f"its {self.bits}-bit samples are of a kind that cannot be read")
        return np.dtype(f"{kind}{self.bits // 8}")

    @property
    def packed(self) -> bool:
        return self.bits not in (8, 16, 32, 64)


def _pages(reader: Reader) -> Iterator[_Page]:
    start = reader.read_at(0, 16)
    dialect = Dialect("<" if start.startswith(b"II") else ">", b"+" in start[2:4])
    size = len(dialect.header(0))
    if len(start) < size or start[:4] != dialect.header(0)[:4]:
        raise reader.error("truncated or damaged in its header")
    (offset,) = dialect.offset.unpack_from(start, size - dialect.offset.size)
    if not offset:
        raise reader.error("it has no pages; it may not have been written to its end")
    count, landmark = 0, 0
    while offset:
        page = _Page(reader, dialect, offset)
        if not count or not page.number(Tag.SUBFILE_TYPE, 0) & 0b101:  # neither a thumbnail nor a mask
            yield page
        count += 1
        if count.bit_count() == 1:  # Brent's way to find a cycle in fixed memory
            landmark = offset
        offset = page.following
        if offset == landmark:
            raise reader.error("its pages form a loop")


def _geometry(page: _Page) -> Geometry:
    stored, channels = page.stored_type, page.channels
    dtype = working_type(stored)
    page.reader.check_shape(page.width, page.height, channels, dtype.itemsize)
    tile_row = max(1, page.number(Tag.TILE_HEIGHT, 1)) * (page.width + page.number(Tag.TILE_WIDTH, 0))
    if tile_row * channels * dtype.itemsize > MAX_WHOLE_BYTES:
        raise page.reader.error("a row of its tiles is too large to hold")
    if page.photometric not in tuple(Photometric) and channels > 1:
        raise page.reader.error(f"its colour space (photometric {page.photometric}) is not grey, RGB, CMYK or YCbCr")
    bits = page.bits if page.packed and dtype.kind == "u" else None
    maxval = (1 << bits) - 1 if bits else None
    if page.content(Tag.SOFTWARE) == tiff.SOFTWARE and dtype.kind == "u":  # others put statistics in this tag
        maxval = min(page.number(Tag.MAXVAL, 0), (1 << page.bits) - 1) or maxval
    if page.photometric == Photometric.PALETTE:
        page.palette = _palette(page)
        stored, dtype, channels, bits, maxval = page.palette.dtype, page.palette.dtype, channels + 2, None, None
    extra = page.numbers(Tag.EXTRA_SAMPLES)[-1:] if channels > 1 else []
    orientation = page.number(Tag.ORIENTATION, 1)
    storage = Storage(
        "tiff",
        dtype=None if stored == dtype else stored,
        bits=bits,
        zero_is_white=page.photometric == Photometric.ZERO_IS_WHITE,
        cmyk=page.photometric == Photometric.CMYK and channels >= 4,
        premultiplied=extra == [tiff.PREMULTIPLIED_ALPHA],
        orientation=orientation if 1 <= orientation <= 8 else 1,
        profile=page.content(Tag.PROFILE) or None,
    )
    alpha = storage.premultiplied or extra == [tiff.PLAIN_ALPHA]
    return Geometry(page.width, dtype, channels, alpha, page.height, maxval, _resolution(page), storage)


def _palette(page: _Page) -> NDArray[Any]:
    """The colours, in 8 bits if that is all they have."""
    numbers = page.numbers(Tag.PALETTE)
    if page.stored_type.kind != "u" or len(numbers) != 3 << page.bits or max(numbers) > 65535:
        raise page.reader.error("its palette is missing or has the wrong size")
    colours = np.array(numbers, np.uint16).reshape(3, -1).T
    high, low = colours >> 8, colours & 255
    if not high.any():
        return low.astype(np.uint8)
    return high.astype(np.uint8) if (low == high).all() or not low.any() else colours


def _resolution(page: _Page) -> tuple[float, float] | None:
    unit = {tiff.INCH: 1.0, tiff.CENTIMETRE: 2.54}.get(page.number(Tag.RESOLUTION_UNIT, tiff.INCH))
    along, across = page.numbers(Tag.X_RESOLUTION), page.numbers(Tag.Y_RESOLUTION)
    if unit is None or len(along) != 2 or len(across) != 2 or 0 in along + across:
        return None
    return unit * along[0] / along[1], unit * across[0] / across[1]


def _samples(page: _Page) -> Iterator[NDArray[Any]]:
    """Blocks of the stored values, of shape (n, width, channels)."""
    if page.ycbcr:
        yield from _picture(page, page.entries, page.width, page.channels).blocks()
        return
    for planes in zip(*(_plane(page, index) for index in range(page.planes)), strict=True):
        yield planes[0] if len(planes) == 1 else np.concatenate(planes, axis=2)


def _plane(page: _Page, index: int) -> Iterator[NDArray[Any]]:
    """Depths that libvips lacks are fetched as bytes. Single bits are not, since fax compression needs them."""
    channels = page.channels // page.planes
    bilevel = page.bits == 1 and channels == 1
    as_bytes = page.bits not in (8, 16, 32) and not bilevel
    numbers = {
        Tag.WIDTH: page.width,
        Tag.PHOTOMETRIC: int(Photometric.ZERO_IS_BLACK),
        Tag.BITS: page.bits,
        Tag.CHANNELS: channels,
        Tag.SAMPLE_FORMAT: tiff.SAMPLE_FORMATS[page.stored_type.kind],
    }
    span = page.number(Tag.TILE_WIDTH, 0) or page.width  # rows are padded and predicted within each tile
    span_bytes = -(-span * channels * page.bits // 8)
    if as_bytes:
        numbers |= {Tag.BITS: 8, Tag.CHANNELS: 1, Tag.SAMPLE_FORMAT: 1, Tag.PREDICTOR: 1}
        numbers[Tag.WIDTH] = -(-page.width // span) * span_bytes
        if Tag.TILE_WIDTH in page.entries:
            numbers[Tag.TILE_WIDTH] = span_bytes
    entries = {tag: entry for tag, entry in page.entries.items() if tag in _CODING_TAGS}
    entries |= {tag: Entry(Type.LONG, 1, struct.pack(page.dialect.order + "I", numbers[tag])) for tag in numbers}
    for tag in _SEGMENT_TAGS:
        if tag in entries and page.planes > 1:
            entries[tag] = _share(page, entries[tag], index)
    for block in _picture(page, entries, numbers[Tag.WIDTH], numbers[Tag.CHANNELS]).blocks():
        if as_bytes:
            rows = block.reshape(-1, span_bytes)
            samples = unpack_bits(rows, page.bits, span * channels) if page.packed else _wide(page, rows, channels)
            block = samples.reshape(len(block), -1, channels)[:, : page.width]
        yield block >> 7 if bilevel else block


def _wide(page: _Page, rows: NDArray[np.uint8], channels: int) -> NDArray[Any]:
    """64-bit samples from rows of bytes, undoing the predictor."""
    predictor = page.number(Tag.PREDICTOR, 1)
    if predictor == _FLOAT_PREDICTOR:  # differences of bytes: all the highest ones of a row, then the next, and so on
        by_rank = rows.reshape(len(rows), -1, channels).cumsum(axis=1, dtype=np.uint8).reshape(len(rows), 8, -1)
        words = np.ascontiguousarray(by_rank.swapaxes(1, 2)).view(">u8").astype(np.uint64)
    else:
        words = rows.view(page.dialect.order + "u8").astype(np.uint64)
        if predictor == _DIFFERENCE_PREDICTOR:
            words = words.reshape(len(rows), -1, channels).cumsum(axis=1)
    return words.view(page.stored_type)


def _share(page: _Page, entry: Entry, index: int) -> Entry:
    """One plane's part of a table of strips or tiles."""
    part = entry._replace(length=entry.length // page.planes)
    if entry.size <= len(entry.field):
        return part._replace(field=entry.field[index * part.size :])
    offset = page.dialect.offset.unpack(entry.field)[0] + index * part.size
    first = page.read(offset, min(part.size, len(entry.field)))
    return part._replace(field=first if part.size <= len(entry.field) else page.dialect.offset.pack(offset))


def _picture(page: _Page, entries: dict[int, Entry], width: int, channels: int) -> Picture:
    view = _View(page, entries, extras=0 if page.ycbcr else channels - 1)
    picture = Picture(page.reader, "tiffload", view.read, view.seek)
    if (picture.width, picture.height) != (width, page.height) or picture.channels < channels:
        raise page.reader.error("its directory contradicts itself")
    return picture


class _View:
    """The file as if it had one page, with these entries, whose directory lies after its end."""

    def __init__(self, page: _Page, entries: dict[int, Entry], extras: int) -> None:
        self._reader = page.reader
        dialect = page.dialect
        # The gap makes a strip that runs past the true end come up short, instead of running into the directory.
        self._directory_offset = min((page.reader.size or 0) + 16, (1 << 8 * dialect.offset.size) - (1 << 17))
        self._header = dialect.header(self._directory_offset)
        if extras:  # all of kind 0, "unspecified": zeros, in the entry or after the directory
            after = self._directory_offset + dialect.directory_size(len(entries) + 1)
            field = dialect.offset.pack(0 if 2 * extras <= dialect.offset.size else after)
            entries = {**entries, Tag.EXTRA_SAMPLES: Entry(Type.SHORT, extras, field)}
        self._directory = dialect.directory(entries, 0) + bytes(2 * extras)
        self._position = 0

    def read(self, count: int) -> bytes:
        at = self._position
        if at < len(self._header):
            data = self._header[at : at + count]
        elif at >= self._directory_offset:
            data = self._directory[at - self._directory_offset :][:count]
        else:
            data = self._reader.read_at(at, count)
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int) -> int:
        origins = {os.SEEK_CUR: self._position, os.SEEK_END: self._directory_offset + len(self._directory)}
        self._position = origins.get(whence, 0) + offset
        return self._position


def _interpret(page: _Page, geometry: Geometry, samples: NDArray[Any]) -> NDArray[Any]:
    samples = samples[..., : page.channels]
    if page.palette is not None:
        extras = samples[..., 1:] * (white(geometry) / ((1 << page.bits) - 1))
        samples = np.concatenate([page.palette[samples[..., 0]], np.rint(extras).astype(geometry.dtype)], axis=2)
    lines = samples.astype(geometry.dtype, copy=False)
    if geometry.storage.zero_is_white:
        lines = tiff.invert(lines, geometry)
    return lines.reshape(-1, *geometry.line_shape)
