"""One JPEG picture's bytes, less the harmless faults that libjpeg would warn of.

libjpeg reports damage as a warning too, and tells only of the first. So a warning can be taken for damage only once
those faults are out of the way.
"""

import re
from collections.abc import Iterator

from ..reader import Reader

START = b"\xff\xd8\xff"
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")  # but for stuffing, restarts and fill
_PADDING = re.compile(rb"(?<![\x00\xff])\x00++(?=\xff[^\x00]|\Z)|(?<=\xff\x00)\x00++(?=\xff[^\x00]|\Z)")
_LAST_ZEROS = 1 << 12  # bytes, which are held back until it is known whether a marker follows them
_END, _SCAN, _JFIF, _EXIF_OR_XMP = 0xD9, 0xDA, 0xE0, 0xE1
_SEQUENTIAL = (0xC0, 0xC1, 0xC9)
_WHOLE_SPECTRUM = b"\x00\x3f\x00"
_UNKEPT = {0xFE: "JPEG comment", 0xED: "IPTC"}


class JpegStream:
    """Some cameras pad their coded data with zeros. Those could be data too, so they go only if `unpadded`."""

    def __init__(self, reader: Reader, *, unpadded: bool = False) -> None:
        self._reader, self._unpadded = reader, unpadded
        self._pieces = self._all_pieces()
        self._rest = memoryview(b"")
        self._ended = False

    def read(self, count: int) -> bytes:
        self._rest = self._rest or memoryview(next(filter(None, self._pieces), b""))
        data, self._rest = self._rest[:count], self._rest[count:]
        return bytes(data)

    def finish(self) -> None:
        """Pass over what the decoder did not need."""
        for _ in self._pieces:
            pass
        if not self._ended:
            raise self._reader.error("truncated after its last line")

    def _all_pieces(self) -> Iterator[bytes]:
        reader, kind, sequential = self._reader, 0, False
        while not self._ended and len(data := reader.peek(2)) > 1:
            marker = _MARKER.search(data)
            if marker and not marker.start():
                kind = data[1]
                sequential |= kind in _SEQUENTIAL
                self._ended = kind == _END
                yield self._segment(kind, sequential)
            elif kind != _SCAN:  # spare bytes between segments
                reader.skip(marker.start() if marker else len(data) - 1)
            else:
                yield self._coded(marker.start() if marker else len(data) - 1, is_last=bool(marker))

    def _segment(self, kind: int, sequential: bool) -> bytes:
        reader = self._reader
        segment = reader.read(2 if kind in (START[1], _END) else 2 + max(2, int.from_bytes(reader.peek(4)[2:4])))
        if name := "XMP" if kind == _EXIF_OR_XMP and segment[4:8] != b"Exif" else _UNKEPT.get(kind):
            reader.notes.drop(name)
        if kind == _JFIF and segment[4:9] == b"JFIF\0" and len(segment) > 9:  # its revision, which nothing depends on
            return segment[:9] + b"\x01" + segment[10:]
        if kind == _SCAN and sequential and len(segment) > 7:  # which can have no other, whatever it says
            return segment[:-3] + _WHOLE_SPECTRUM
        return segment

    def _coded(self, count: int, *, is_last: bool) -> bytes:
        if not self._unpadded:
            return self._reader.read(count)
        data = bytes(self._reader.peek(count + _LAST_ZEROS))
        if not is_last:  # end where no padding, marker or stuffing is cut in two
            marker = _MARKER.search(data)
            count = marker.start() if marker else len(data.rstrip(b"\x00\xff")) or count
            if not marker and data[count - 1] in b"\x00\xff":
                return self._reader.read(count)
        return _PADDING.sub(b"", self._reader.read(count))
