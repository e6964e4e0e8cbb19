"""What a TIFF page says besides its samples, in a form that can be written again."""

import re
import struct
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ....source import Geometry, Metadata
from ...samples import white


class Tag(IntEnum):
    WIDTH = 256
    HEIGHT = 257
    BITS = 258
    COMPRESSION = 259
    PHOTOMETRIC = 262
    DESCRIPTION = 270
    STRIP_OFFSETS = 273
    ORIENTATION = 274
    CHANNELS = 277
    ROWS_PER_STRIP = 278
    STRIP_BYTES = 279
    MAXVAL = 281
    X_RESOLUTION = 282
    Y_RESOLUTION = 283
    PLANAR = 284
    X_POSITION = 286
    RESOLUTION_UNIT = 296
    SOFTWARE = 305
    PALETTE = 320
    EXTRA_SAMPLES = 338
    SAMPLE_FORMAT = 339
    LUMA_WEIGHTS = 529
    BLACK_AND_WHITE = 532
    MOSAIC_SHAPE = 33421
    MOSAIC = 33422
    PIXEL_SCALE = 33550
    TIE_POINTS = 33922
    TRANSFORMATION = 34264
    PROFILE = 34675
    GDAL_METADATA = 42112
    NODATA = 42113
    IMAGEJ_COUNTS = 50838
    IMAGEJ_METADATA = 50839
    RATIONAL_POLYNOMIALS = 50844


class Photometric(IntEnum):
    ZERO_IS_WHITE = 0
    ZERO_IS_BLACK = 1
    RGB = 2
    PALETTE = 3
    CMYK = 5
    YCBCR = 6
    MOSAIC = 32803
    LINEAR_RAW = 34892


class Type(IntEnum):
    ASCII = 2
    SHORT = 3
    LONG = 4
    RATIONAL = 5
    UNDEFINED = 7
    LONG8 = 16


#: The numpy code of each type. A rational is two of its code.
CODES = dict(zip([*range(1, 14), 16, 17, 18], "BBHIIbBhiifdIQqQ", strict=True))
RATIONALS = (5, 10)
PREMULTIPLIED_ALPHA, PLAIN_ALPHA = 1, 2
INCH, CENTIMETRE = 2, 3
SOFTWARE = b"streamkf\0"

#: DNG's tags that count columns: black levels, crops, the active and masked areas, and lists of corrections.
_DNG_PLACES = (50713, 50714, 50715, 50719, 50720, 50829, 50830, 51008, 51009, 51022)
_EXIF_PLACES = (37396, 40962, 41492)  # SubjectArea, PixelXDimension and SubjectLocation
_STATISTICS = re.compile(rb'[ \t]*<Item name="STATISTICS_[^>]*>[^<]*</Item>\n?')


class Field(NamedTuple):
    code: int
    type: int
    data: bytes  # in the byte order of its file

    @classmethod
    def of(cls, code: int, type: int, numbers: ArrayLike, order: str = "<") -> Self:
        return cls(code, type, np.asarray(numbers, order + CODES[type]).tobytes())

    @property
    def length(self) -> int:
        return len(self.data) // struct.calcsize("<" + CODES[self.type]) // (2 if self.type in RATIONALS else 1)

    def numbers(self, order: str) -> NDArray[Any]:
        return np.frombuffer(self.data, order + CODES[self.type]).copy()


class Original(NamedTuple):
    """What the descriptions speak of."""

    planes: int  # this one and those that follow
    height: int
    width: int
    dtype: str


@dataclass(frozen=True)
class Tags(Metadata):
    """Some makers' tags are in the byte order of their file, so a copy is written in the same order."""

    formats = ("tiff",)
    original: Original
    order: str = "<"
    photometric: int | None = None
    extras: tuple[int, ...] | None = None
    planar: bool = False
    compression: int = 1
    predictor: int = 1
    descriptions: tuple[bytes, ...] = ()
    fields: tuple[Field, ...] = ()
    directories: tuple[tuple[int, tuple[Field, ...]], ...] = ()  # Exif and GPS, by the tag that points to each
    labels: tuple[str, ...] = ()
    file_name: str = ""
    left: int = 0  # columns that a crop took off
    stale: tuple[str, ...] = ()  # what a crop made untrue

    @property
    def names(self) -> tuple[str, ...]:
        return self.labels

    def cropped(self, columns: slice) -> Self:
        if (columns.start, columns.stop) == (0, self.original.width):
            return self
        fields = {field.code: field for field in self.fields}
        stale = []
        if [fields.pop(code) for code in _DNG_PLACES if code in fields]:
            stale.append("DNG's areas and black levels")
        imagej = fields.get(Tag.IMAGEJ_METADATA)
        if columns.start and imagej and re.search(rb"^.{4}(.{8}){0,8}(roi |over| ior|revo)", imagej.data, re.DOTALL):
            del fields[Tag.IMAGEJ_METADATA]
            fields.pop(Tag.IMAGEJ_COUNTS, None)
            stale.append("ImageJ's selections, with its labels")
        moved = (_moved(field, fields, columns.start, self.order) for field in fields.values())
        directories = tuple(
            (code, tuple(field for field in listed if field.code not in _EXIF_PLACES))
            for code, listed in self.directories
        )
        if directories != self.directories:
            stale.append("Exif's width and places")
        return replace(self, fields=tuple(moved), directories=directories, left=columns.start, stale=tuple(stale))


def _moved(field: Field, others: dict[int, Field], left: int, order: str) -> Field:
    """The field of a picture that has lost its first `left` columns."""
    if field.code == Tag.MOSAIC and Tag.MOSAIC_SHAPE in others:
        rows = int(others[Tag.MOSAIC_SHAPE].numbers(order)[:1].sum())
        if rows and field.length % rows == 0:
            return Field.of(field.code, field.type, np.roll(field.numbers(order).reshape(rows, -1), -left, 1), order)
    if field.code == Tag.X_POSITION and Tag.X_RESOLUTION in others:  # in the unit of the resolution
        place, pixels = field.numbers(order).tolist(), others[Tag.X_RESOLUTION].numbers(order).tolist()
        if field.type == Type.RATIONAL and len(place) == len(pixels) == 2 and place[1] and pixels[0] > 0:
            return Field.of(field.code, field.type, ratio(place[0] / place[1] + left * pixels[1] / pixels[0]), order)
    if CODES[field.type] not in "fd":
        return field
    numbers = field.numbers(order)
    if field.code == Tag.TIE_POINTS:  # each is (column, line, 0, x, y, z)
        if len(numbers) == 6 and Tag.PIXEL_SCALE in others:
            numbers[3] += left * others[Tag.PIXEL_SCALE].numbers(order)[:1].sum()
        else:
            numbers[::6] -= left
    elif field.code == Tag.TRANSFORMATION and len(numbers) == 16:  # (x, y, z, 1) = M (column, line, 0, 1)
        numbers[3::4] += left * numbers[::4]
    elif field.code == Tag.RATIONAL_POLYNOMIALS:
        numbers[3:4] -= left  # SAMP_OFF
    return field._replace(data=numbers.tobytes())


def without_statistics(field: Field) -> Field:
    """GDAL stores each band's mean and spread, which filtering changes, and works them out if they are missing."""
    return field._replace(data=_STATISTICS.sub(b"", field.data)) if field.code == Tag.GDAL_METADATA else field


def tags_of(geometry: Geometry) -> Tags | None:
    return geometry.storage.metadata if isinstance(geometry.storage.metadata, Tags) else None


def stored_type(geometry: Geometry) -> np.dtype[Any]:
    stored = geometry.storage.dtype
    return geometry.dtype if stored is None or stored.kind == "b" else stored.newbyteorder("=")


def bits_of(geometry: Geometry) -> int:
    return geometry.storage.bits or 8 * stored_type(geometry).itemsize


def row_bytes(geometry: Geometry) -> int:
    return -(-geometry.width * geometry.channels * bits_of(geometry) // 8)


def colours_of(geometry: Geometry) -> tuple[Photometric, tuple[int, ...]]:
    """How a page's samples are shown, and the kinds of those that are no colour."""
    storage, tags = geometry.storage, tags_of(geometry)
    if storage.cmyk:
        photometric, colours = Photometric.CMYK, 4
    elif tags and tags.photometric == Photometric.LINEAR_RAW:
        photometric, colours = Photometric.LINEAR_RAW, geometry.channels - len(tags.extras or ())
    elif storage.zero_is_white:
        photometric, colours = Photometric.ZERO_IS_WHITE, 1
    elif (geometry.channels - geometry.alpha == 3 and not geometry.bands) or (
        tags and tags.photometric == Photometric.RGB and geometry.channels >= 3
    ):
        photometric, colours = Photometric.RGB, 3
    else:
        photometric, colours = Photometric.ZERO_IS_BLACK, 1
    count = geometry.channels - colours
    if tags and tags.extras and len(tags.extras) == count:
        return photometric, tags.extras
    last = PREMULTIPLIED_ALPHA if storage.premultiplied else PLAIN_ALPHA if geometry.alpha else 0
    return photometric, (*[0] * (count - 1), last) if count else ()


def property_fields(geometry: Geometry, order: str) -> list[Field]:
    """The fields for what any format may have told of the picture, but for its resolution."""
    storage, fields = geometry.storage, [Field(Tag.SOFTWARE, Type.ASCII, SOFTWARE)]
    if storage.orientation != 1:
        fields.append(Field.of(Tag.ORIENTATION, Type.SHORT, storage.orientation, order))
    if geometry.maxval and not storage.bits:
        fields.append(Field.of(Tag.MAXVAL, Type.SHORT, [geometry.maxval] * geometry.channels, order))
    if storage.profile:
        fields.append(Field(Tag.PROFILE, Type.UNDEFINED, storage.profile))
    if geometry.nodata is not None:
        fields.append(Field(Tag.NODATA, Type.ASCII, b"%.17g\0" % geometry.nodata))
    return fields


def directory(fields: Iterable[Field], offset: int, order: str, *, big: bool) -> bytes:
    """The directory to put at `offset`, linked to no other, followed by the values that do not fit in it."""
    listed = sorted(fields)
    count, word = (struct.Struct(order + code) for code in ("QQ" if big else "HI"))
    end = offset + count.size + len(listed) * (4 + 2 * word.size) + word.size
    table, values = count.pack(len(listed)), b""
    for field in listed:
        data = field.data
        if len(data) > word.size:
            data, values = word.pack(end + len(values)), values + data + bytes(len(data) % 2)
        table += (
            struct.pack(order + "HH", field.code, field.type) + word.pack(field.length) + data.ljust(word.size, b"\0")
        )
    return table + word.pack(0) + values


def invert(lines: NDArray[Any], geometry: Geometry) -> NDArray[Any]:
    """Swap black and white in the first channel. Only unsigned samples have a white; others stay as they are."""
    if geometry.dtype.kind != "u":
        return lines
    inverted = lines.reshape(len(lines), geometry.width, -1).copy()
    inverted[..., 0] = white(geometry) - inverted[..., 0]
    return inverted.reshape(lines.shape)


def ratio(value: float) -> tuple[int, int]:
    """The nearest fraction whose two parts have 32 bits each."""
    largest = (1 << 32) - 1
    value = min(value, largest)
    return Fraction(value).limit_denominator(int(largest / max(value, 1))).as_integer_ratio()
