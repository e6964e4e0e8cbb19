"""Reads every picture and cube of a FITS file, in physical units, with the lines in their stored order."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .....errors import StreamError
from .....stream.sample_types import working_type
from ....options import InputOptions
from ....source import Block, Geometry, Storage
from ...reader import BLOCK_BYTES, Reader
from ...samples import widened
from . import roles
from .units import CARD, RECORD, TYPES, Coding, Original, Unit, fits, lenient

_LONGEST_HEADER = 4000 * RECORD
_MOST_AXES = 999
#: astropy writes only printable ASCII. A card with other bytes has this stand-in for them until it is written.
_PRINTABLE = bytes(byte if 32 <= byte < 127 else ord("?" if byte > 127 else " ") for byte in range(256))


class _Place(NamedTuple):
    number: int
    header: Any
    shape: tuple[int, ...]
    start: int
    data: int
    end: int
    accented: dict[bytes, bytes]

    @property
    def is_packed(self) -> bool:
        return self.header.get("ZIMAGE") is True

    @property
    def has_picture(self) -> bool:
        plain = str(self.header.get("XTENSION", "IMAGE")).strip() == "IMAGE"
        return bool(self.shape) and 0 not in self.shape and (plain or self.is_packed)


def decode(reader: Reader, _options: InputOptions) -> Iterator[Geometry | Block]:
    with ExitStack() as stack:
        if reader.size is None or reader.position:
            reader = stack.enter_context(closing(reader.spool()))
        with _parsing(reader):
            outlines = [_outline(place) for place in _places(reader) if place.has_picture]
            end = max(place.end for place in _places(reader))
        if not outlines:
            raise reader.error("it holds no picture, only headers or tables")
        measured = roles.are_measurements(outlines)
        widths = {outline["width"] for outline, is_measured in zip(outlines, measured, strict=True) if is_measured}
        unpacked = cache(lambda: _unpacked(stack, reader))
        original, places, copied = Original(reader), _places(reader), 0
        for number, outline in enumerate(outlines):
            name = roles.name_of(outline)
            with _parsing(reader):
                place = next(place for place in places if place.has_picture)
                packed = unpacked()[place.number] if place.is_packed else None
                header, shape = (packed.header, _shape(packed.header)) if packed else (place.header, place.shape)
                coding = _coding(header)
            before, after = range(copied, place.start), range(place.end, end if outline is outlines[-1] else 0)
            is_table = name in roles.DISTORTIONS or not (outline["width"] in widths or not widths)
            unit = Unit(header, coding, shape, original, before, after, place.accented, is_table)
            if not measured[number]:
                reader.notes.leave(name or "an unnamed unit")
            yield from _frames(reader, unit, place, packed, measured[number])
            copied = place.end


def _outline(place: _Place) -> dict[str, Any]:
    """The little that tells a unit's role, since a file may have thousands."""
    header = place.header
    if place.is_packed and not 0 < header["ZNAXIS"] <= _MOST_AXES:
        raise ValueError(f"ZNAXIS = {header['ZNAXIS']}")
    keys = ("EXTNAME", "HDUCLAS2", *(() if "ZSIMPLE" in header else ("XTENSION",)))
    width = header["ZNAXIS1"] if place.is_packed else place.shape[-1]
    return {"width": width, **{key: header[key] for key in keys if key in header}}


@contextmanager
def _parsing(reader: Reader) -> Iterator[None]:
    try:
        with lenient():
            yield
    except (StreamError, MemoryError):
        raise
    except Exception as error:  # astropy and its codecs raise many kinds
        raise reader.error(f"truncated or damaged ({error})") from error


def _places(reader: Reader) -> Iterator[_Place]:
    """The sizes are checked here, since astropy trusts them, and passes over a last unit that is cut off."""
    at = number = 0
    while not at or reader.read_at(at, CARD).strip(b"\0 \r\n"):
        if not reader.read_at(at, CARD).startswith(b"XTENSION" if at else b"SIMPLE"):
            if not at:
                raise reader.error("it does not begin as a FITS file does")
            reader.notes.drop("the bytes after the last unit")
            return
        text = _header_text(reader, at)
        cards = [text[start : start + CARD] for start in range(0, len(text), CARD)]
        accented = {plain: card for card in cards if (plain := card.translate(_PRINTABLE)) != card}
        header = fits.Header.fromstring(text.translate(_PRINTABLE))
        shape, extra, groups = _shape(header), header.get("PCOUNT", 0), header.get("GCOUNT", 1)
        _check_sizes(extra, groups)
        count = math.prod(shape[:-1] if header.get("GROUPS") is True else shape) if shape else 0
        data, size = at + len(text), abs(header["BITPIX"]) // 8 * groups * (extra + count)
        if data + size > (reader.size or 0):
            raise reader.error(f"truncated: unit {number + 1} has {(reader.size or 0) - data:,} of its {size:,} bytes")
        yield _Place(number, header, shape, at, data, at := data + size + -size % RECORD, accented)
        number += 1


def _shape(header: Any) -> tuple[int, ...]:
    if header["BITPIX"] not in TYPES or not 0 <= header["NAXIS"] <= _MOST_AXES:
        raise ValueError(f"BITPIX = {header['BITPIX']} and NAXIS = {header['NAXIS']}")
    shape = tuple(header[f"NAXIS{axis}"] for axis in range(header["NAXIS"], 0, -1))
    _check_sizes(*shape)
    return shape


def _check_sizes(*sizes: object) -> None:
    if not all(type(size) is int and size >= 0 for size in sizes):
        raise ValueError("a size is not a whole number")


def _header_text(reader: Reader, at: int) -> bytes:
    text = bytearray()
    while len(text) < _LONGEST_HEADER and len(record := reader.read_at(at + len(text), RECORD)) == RECORD:
        text += record
        if any(record.startswith(b"END     ", card) for card in range(0, RECORD, CARD)):
            return bytes(text)
    raise ValueError("a header has no end")


def _unpacked(stack: ExitStack, reader: Reader) -> Any:
    """astropy's list of the units, which it reads as far as it is asked."""
    reader.notes.drop("FITS tile compression")
    file = stack.enter_context(reader.lend())
    return stack.enter_context(fits.open(file, memmap=False, do_not_scale_image_data=True, uint=False))


def _coding(header: Any) -> Coding:
    bitpix, scale, zero, blank = header["BITPIX"], header.get("BSCALE", 1), header.get("BZERO", 0), header.get("BLANK")
    if not (scale and math.isfinite(scale) and math.isfinite(zero)):
        raise ValueError(f"BSCALE = {scale} and BZERO = {zero}")
    usable = bitpix > 0 and type(blank) is int and np.iinfo(TYPES[bitpix]).min <= blank <= np.iinfo(TYPES[bitpix]).max
    return Coding(bitpix, scale, zero, blank if usable else None)


def _frames(reader: Reader, unit: Unit, place: _Place, packed: Any, measured: bool) -> Iterator[Geometry | Block]:
    *outer, height, width = (1, *unit.shape) if len(unit.shape) == 1 else unit.shape
    coding, exact = unit.coding, unit.coding.exact
    dtype = np.dtype(np.float64) if exact is None else working_type(exact)
    reader.check_shape(width, height, 1, dtype.itemsize)
    storage = Storage("fits", dtype=None if exact is None or exact == dtype else exact, metadata=unit)
    geometry = Geometry(
        width,
        dtype,
        height=height,
        storage=storage,
        nodata=coding.nodata,
        measured=measured,
        croppable=not unit.is_table,
    )
    size = width * coding.stored.itemsize
    step = max(1, BLOCK_BYTES // size)

    def stored(frame: int, top: int, count: int) -> NDArray[Any]:
        if packed is None:
            return np.frombuffer(
                reader.read_at(place.data + (frame * height + top) * size, count * size), coding.stored
            )
        with _parsing(reader):
            plane = map(int, np.unravel_index(frame, outer)) if outer else ()
            return np.asarray(packed.section[(*plane, slice(top, top + count) if len(unit.shape) > 1 else slice(None))])

    for frame in range(math.prod(outer)):
        yield geometry
        for top in range(0, height, step):
            yield widened(coding.values(stored(frame, top, min(step, height - top))), geometry)
