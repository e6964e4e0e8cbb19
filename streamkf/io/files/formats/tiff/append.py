"""Appends plain pages whose height is not known, which tifffile cannot do. A live file is valid at every instant."""

import struct
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....source import Geometry
from ...reader import BLOCK_BYTES
from ...samples import as_bytes, pack_bits
from ..encoder import Encoder
from . import tags
from .tags import Field, Tag, Type

#: A file that passes this size becomes BigTIFF.
CLASSIC_BYTES = (1 << 32) - (1 << 26)
_CLASSIC_HEADER, _BIG_HEADER = b"II*\0".ljust(16, b"\0"), b"II+\0\x08\0\0\0"
_ANY_HEIGHT = (1 << 32) - 1
_SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3}


class _Directory(NamedTuple):
    """Where it lies, and where its numbers do."""

    big: bool
    offset: int
    height: int
    strip_bytes: int
    link: int


class Appender(Encoder):
    """Each page gets a classic directory and a BigTIFF one, so that a change of header turns one into the other.

    Samples are always written before the number that owns up to them. A live page has its directories first, as one
    strip that grows; a long one gets a table of strips when it ends.
    """

    pixels = 0  # where the latest page's samples begin
    _links = (4, 8)  # where each chain points to the open page, classic first
    _directories: tuple[_Directory, ...] = ()

    def check(self, geometry: Geometry) -> None:
        """Any frame will do."""

    def _open_frame(self) -> None:
        if not self.frames:
            self.out.make_seekable()
            self.out.write(_CLASSIC_HEADER)
        self._directories, self.pixels = (), self.out.offset
        if self.live:
            self.pixels += sum(len(self._directory(big, 0, 0, _ANY_HEIGHT)) + 4 for big in (False, True))
            self._add_directories(0, _ANY_HEIGHT)
            self.out.write(bytes(self.pixels - self.out.offset))

    def _write(self, lines: NDArray[Any]) -> None:
        geometry, bits = self.geometry, self.geometry.storage.bits
        if geometry.storage.zero_is_white:
            lines = tags.invert(lines, geometry)
        stored = pack_bits(lines, bits) if bits else self._as_stored(lines, tags.stored_type(geometry))
        self.out.write(as_bytes(stored, "<"))
        self._own_up(self.rows + len(lines), link=not self.rows)

    def _own_up(self, height: int, *, link: bool) -> None:
        outgrown = self.out.offset > CLASSIC_BYTES
        for each in self._directories:
            if each.big or not outgrown:
                word = struct.Struct("<Q" if each.big else "<I")
                if each.strip_bytes:
                    self.out.overwrite(each.strip_bytes, word.pack(height * tags.row_bytes(self.geometry)))
                    self.out.overwrite(each.height, struct.pack("<I", height))
                if link:
                    self.out.overwrite(self._links[each.big], word.pack(each.offset))
        if outgrown and self._directories:
            self.out.overwrite(0, _BIG_HEADER)

    def _close_frame(self) -> None:
        strip_rows = rows_a_strip(self.geometry)
        if self.rows > strip_rows or not self._directories:
            self._add_directories(self.rows, min(self.rows, strip_rows))
        self._own_up(self.rows, link=True)
        links = {each.big: each.link for each in self._directories}
        self._links = (links.get(False, 0), links[True])

    def finish(self) -> None:
        """The file may have been cut back to here from later pages."""
        for link, size in zip(self._links, (4, 8), strict=True):
            if link:
                self.out.overwrite(link, bytes(size))

    def _add_directories(self, height: int, strip_rows: int) -> None:
        self._directories = ()
        for big in (False, True) if self.out.offset <= CLASSIC_BYTES else (True,):
            count, entry, word = (8, 20, 8) if big else (2, 12, 4)
            self.out.write(bytes(-(self.out.offset + count) % 4))  # so that no number that changes straddles two pages
            offset, fields = self.out.offset, self._fields(big, height, strip_rows)
            self.out.write(tags.directory(fields, offset, "<", big=big))
            places = {field.code: offset + count + (i + 1) * entry - word for i, field in enumerate(sorted(fields))}
            growing = places[Tag.STRIP_BYTES] if strip_rows == _ANY_HEIGHT else 0
            self._directories += (_Directory(big, offset, places[Tag.HEIGHT], growing, max(places.values()) + word),)

    def _directory(self, big: bool, offset: int, height: int, strip_rows: int) -> bytes:
        return tags.directory(self._fields(big, height, strip_rows), offset, "<", big=big)

    def _fields(self, big: bool, height: int, strip_rows: int) -> list[Field]:
        page, offsets = self.geometry, Type.LONG8 if big else Type.LONG
        photometric, extras = tags.colours_of(page)
        tops, row_bytes = np.arange(0, max(height, 1), strip_rows, dtype=np.int64), tags.row_bytes(page)
        fields = [
            Field.of(Tag.WIDTH, Type.LONG, page.width),
            Field.of(Tag.HEIGHT, Type.LONG, height),
            Field.of(Tag.BITS, Type.SHORT, [tags.bits_of(page)] * page.channels),
            Field.of(Tag.COMPRESSION, Type.SHORT, 1),
            Field.of(Tag.PHOTOMETRIC, Type.SHORT, photometric),
            Field.of(Tag.STRIP_OFFSETS, offsets, self.pixels + tops * row_bytes),
            Field.of(Tag.CHANNELS, Type.SHORT, page.channels),
            Field.of(Tag.ROWS_PER_STRIP, Type.LONG, strip_rows),
            Field.of(Tag.STRIP_BYTES, offsets, np.minimum(strip_rows, height - tops) * row_bytes),
            Field.of(Tag.PLANAR, Type.SHORT, 1),
            Field.of(Tag.SAMPLE_FORMAT, Type.SHORT, [_SAMPLE_FORMATS[tags.stored_type(page).kind]] * page.channels),
            *tags.property_fields(page, "<"),
        ]
        if extras:
            fields.append(Field.of(Tag.EXTRA_SAMPLES, Type.SHORT, extras))
        if page.resolution:
            fields.append(Field.of(Tag.X_RESOLUTION, Type.RATIONAL, tags.ratio(page.resolution[0])))
            fields.append(Field.of(Tag.Y_RESOLUTION, Type.RATIONAL, tags.ratio(page.resolution[1])))
            fields.append(Field.of(Tag.RESOLUTION_UNIT, Type.SHORT, tags.INCH))
        return fields


def rows_a_strip(geometry: Geometry) -> int:
    return max(1, BLOCK_BYTES // tags.row_bytes(geometry))
