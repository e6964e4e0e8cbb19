"""Finds the pages of a TIFF file, and reads their directories."""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..reader import Reader
from . import tiff_directory as tiff
from .tiff_directory import Dialect, Entry, Photometric, Tag, Type

_MOST_ENTRIES = 4096
_LONGEST_VALUE = 1 << 24
_OLD_JPEG = 6


class Page:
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
        self.strip_rows = min(self.number(Tag.ROWS_PER_STRIP, 0) or self.height, self.height)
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


def pages(reader: Reader) -> Iterator[Page]:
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
        page = Page(reader, dialect, offset)
        if not count or not page.number(Tag.SUBFILE_TYPE, 0) & 0b101:  # neither a thumbnail nor a mask
            yield page
        count += 1
        if count.bit_count() == 1:  # Brent's way to find a cycle in fixed memory
            landmark = offset
        offset = page.following
        if offset == landmark:
            raise reader.error("its pages form a loop")
