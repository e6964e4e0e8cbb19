"""The directory that describes one page of a TIFF or BigTIFF file."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

from numpy.typing import NDArray

from ...source import Geometry
from ..samples import white


class Tag(IntEnum):
    SUBFILE_TYPE = 254
    WIDTH = 256
    HEIGHT = 257
    BITS = 258
    COMPRESSION = 259
    PHOTOMETRIC = 262
    FILL_ORDER = 266
    STRIP_OFFSETS = 273
    ORIENTATION = 274
    CHANNELS = 277
    ROWS_PER_STRIP = 278
    STRIP_BYTES = 279
    MAXVAL = 281
    X_RESOLUTION = 282
    Y_RESOLUTION = 283
    PLANAR = 284
    T4_OPTIONS = 292
    T6_OPTIONS = 293
    RESOLUTION_UNIT = 296
    SOFTWARE = 305
    PREDICTOR = 317
    PALETTE = 320
    TILE_WIDTH = 322
    TILE_HEIGHT = 323
    TILE_OFFSETS = 324
    TILE_BYTES = 325
    EXTRA_SAMPLES = 338
    SAMPLE_FORMAT = 339
    JPEG_TABLES = 347
    PROFILE = 34675


class Photometric(IntEnum):
    ZERO_IS_WHITE = 0
    ZERO_IS_BLACK = 1
    RGB = 2
    PALETTE = 3
    CMYK = 5
    YCBCR = 6


class Type(IntEnum):
    BYTE = 1
    ASCII = 2
    SHORT = 3
    LONG = 4
    RATIONAL = 5
    UNDEFINED = 7
    LONG8 = 16


#: The struct code of each type. A rational is two of its code.
CODES: dict[int, str] = {
    Type.BYTE: "B",
    Type.ASCII: "B",
    Type.SHORT: "H",
    Type.LONG: "I",
    Type.RATIONAL: "I",
    Type.UNDEFINED: "B",
    Type.LONG8: "Q",
}
SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3}
PREMULTIPLIED_ALPHA, PLAIN_ALPHA = 1, 2
INCH, CENTIMETRE = 2, 3
SOFTWARE = b"streamkf\0"


class Entry(NamedTuple):
    type: int
    length: int  # in values
    field: bytes  # the values if they fit, or else their offset

    @property
    def size(self) -> int:
        return self.length * struct.calcsize("<" + CODES[self.type]) * (2 if self.type == Type.RATIONAL else 1)


@dataclass(frozen=True)
class Dialect:
    """A file's byte order, "<" or ">", and whether its offsets have 64 bits."""

    order: str
    big: bool

    @property
    def offset(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "I"))

    @property
    def count(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "H"))

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))

    def header(self, first_directory: int) -> bytes:
        version = struct.pack(self.order + "3H", 43, 8, 0) if self.big else struct.pack(self.order + "H", 42)
        return (b"II" if self.order == "<" else b"MM") + version + self.offset.pack(first_directory)

    def directory(self, entries: Mapping[int, Entry], following: int) -> bytes:
        packed = b"".join(self.entry.pack(tag, *entries[tag]) for tag in sorted(entries))
        return self.count.pack(len(entries)) + packed + self.offset.pack(following)

    def directory_size(self, entries: int) -> int:
        return self.count.size + entries * self.entry.size + self.offset.size


def invert(lines: NDArray[Any], geometry: Geometry) -> NDArray[Any]:
    """Swap black and white in the first channel. Only unsigned samples have a white; others stay as they are."""
    if geometry.dtype.kind != "u":
        return lines
    inverted = lines.reshape(len(lines), geometry.width, -1).copy()
    inverted[..., 0] = white(geometry) - inverted[..., 0]
    return inverted.reshape(lines.shape)
