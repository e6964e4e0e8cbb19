"""streamkf's own protocol: one COBS-framed, checksummed, self-describing packet a line. See docs/wire-format.md."""

import struct
import zlib
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .._libraries import needed_for
from ..errors import StreamError
from .decoder import Decoder, Event, FrameStart, Gap, Splitter
from .pixels import MAX_WIDTH, LineLayout

VERSION = 1
LINE, FRAME_END, STREAM_END = 0, 1, 2
FORMAT_CODES = {
    "mono8": 1,
    "mono10": 2,
    "mono12": 3,
    "mono14": 4,
    "mono16": 5,
    "mono10p": 6,
    "mono12p": 7,
    "mono12packed": 8,
    "raw10": 9,
    "raw12": 10,
    "rgb8": 11,
    "bgr8": 12,
    "rgba8": 13,
    "bgra8": 14,
    "rgb16": 15,
    "int16": 16,
    "float32": 17,
    "float64": 18,
}
#: A longer jump in the line counter is a sender that restarted, not a hole to be filled.
MAX_GAP = 65_535

_FORMAT_NAMES = {code: name for name, code in FORMAT_CODES.items()}
_HEADER = struct.Struct("<BBHIIII")
_CRC_BYTES = 4
_CRC_RESIDUE = 0x2144DF1C  # the CRC-32 of any message followed by its own little-endian CRC-32
_WRAP = 1 << 32


class Header(NamedTuple):
    version: int
    kind: int
    format: int
    width: int
    height: int  # 0 if unknown
    row: int  # lines before this packet in its frame
    counter: int  # lines before this packet since the sender started


def _wire_bytes(pixel_bytes: int) -> int:
    """The most that a packet takes on the wire, both delimiters included."""
    return int(_cobs().max_encoded_length(_HEADER.size + pixel_bytes + _CRC_BYTES)) + 2


def encode_packet(header: Header, pixels: bytes = b"") -> bytes:
    body = _HEADER.pack(*header) + pixels
    return b"\0%b\0" % _cobs().encode(body + zlib.crc32(body).to_bytes(_CRC_BYTES, "little"))


class NativeEncoder:
    """What firmware sends."""

    def __init__(self, layout: LineLayout, height: int | None = None) -> None:
        self._layout = layout
        self.height = height
        self._row = 0
        self._counter = 0

    def line(self, line: NDArray[Any]) -> bytes:
        packet = self._packet(LINE, self._layout.pack(line[None]))
        self._row = (self._row + 1) % _WRAP
        self._counter = (self._counter + 1) % _WRAP
        return packet

    def end_frame(self) -> bytes:
        packet = self._packet(FRAME_END)
        self._row = 0
        return packet

    def end_stream(self) -> bytes:
        return self._packet(STREAM_END)

    def _packet(self, kind: int, pixels: bytes = b"") -> bytes:
        code = FORMAT_CODES[self._layout.format.name]
        header = Header(VERSION, kind, code, self._layout.width, self.height or 0, self._row, self._counter)
        return encode_packet(header, pixels)


class NativeDecoder(Decoder):
    """Places each intact line by its counter and row, and reports the lines between as gaps."""

    def __init__(self) -> None:
        self._splitter = Splitter(b"\0", _wire_bytes(8 * MAX_WIDTH))
        self._layout = LineLayout(1)
        self._frame: Header | None = None  # the first packet of the open frame
        self._row = 0
        self._counter: int | None = None  # the next line's, if none goes missing
        self._damaged_bytes = 0  # since the last intact packet
        self._corrupt = 0  # of the missing lines now being reported

    def feed(self, data: bytes) -> Iterator[Event]:
        run: list[bytes] = []  # the pixels of lines that simply follow on, which are unpacked together
        for piece in self._splitter.split(data):
            body = _checked(piece)
            if self._follows_on(body):
                run.append(body[_HEADER.size :])
                self._pass_line()
                continue
            if run:
                yield self._layout.unpack(b"".join(run))
                run.clear()
            if not self.ended:
                yield from self._take(piece, body)
        if run:
            yield self._layout.unpack(b"".join(run))

    def finish(self, cut: bool) -> Iterator[Event]:
        if self._splitter.pending and not self.ended:
            rest = self._splitter.take_rest()
            yield from self._take(rest, _checked(rest))
        if self._damaged_bytes and self._frame and not self.ended:
            yield Gap(0, corrupt=self._damaged_lines())
        self._damaged_bytes = 0

    def _follows_on(self, body: bytes) -> bool:
        """Whether this is the very packet that comes next if nothing has happened."""
        frame, layout = self._frame, self._layout
        if frame is None or self._damaged_bytes or len(body) != _HEADER.size + layout.line_bytes:
            return False
        expected = (VERSION, LINE, frame.format, layout.width, frame.height, self._row, self._counter)
        return _HEADER.unpack_from(body) == expected and not 0 < frame.height <= self._row

    def _pass_line(self) -> None:
        self._row = (self._row + 1) % _WRAP
        self._counter = ((self._counter or 0) + 1) % _WRAP
        self.answered = True

    def _take(self, piece: bytes | int, body: bytes) -> Iterator[Event]:
        if not body:
            self._damaged_bytes += piece if isinstance(piece, int) else len(piece)
            self.complaint = "no packet passed its checksum"
            return
        if body[0] != VERSION:
            advice = "upgrade streamkf" if body[0] > VERSION else "check the firmware"
            raise StreamError(f"the sender speaks version {body[0]} of the native protocol, not {VERSION}: {advice}")
        if len(body) < _HEADER.size:
            raise StreamError(f"the sender's packet has a header of {len(body)} bytes, not {_HEADER.size}")
        header = Header._make(_HEADER.unpack_from(body))
        if header.kind not in (LINE, FRAME_END, STREAM_END):
            return  # reserved for later use
        self._adopt_layout(header)
        if header.kind == LINE:
            _check_line(header, len(body) - _HEADER.size, self._layout)
        yield from self._catch_up(header)
        if header.kind == LINE:
            self._row, self._counter = header.row, header.counter
            self._pass_line()
            yield self._layout.unpack(body[_HEADER.size :])
        else:
            self._frame = None
            self.ended = header.kind == STREAM_END and self._counter is not None
            if self._counter is not None:
                self._counter = header.counter

    def _adopt_layout(self, header: Header) -> None:
        name = _FORMAT_NAMES.get(header.format)
        if name is None:
            raise StreamError(f"the sender's pixel format has the unknown code {header.format}")
        if (header.width, name) != (self._layout.width, self._layout.format.name):
            try:
                self._layout = LineLayout(header.width, name)
            except ValueError as error:
                raise StreamError(f"the sender's header is wrong: {error}") from None

    def _catch_up(self, header: Header) -> Iterator[Event]:
        """Account for every line before this packet, opening its frame if that is new."""
        self._corrupt = self._damaged_lines()
        self._damaged_bytes = 0
        missing = None if self._counter is None else (header.counter - self._counter) % _WRAP
        if missing is None or missing > MAX_GAP:
            if header.kind == LINE:
                yield from self._open_frame(header, self._rows_before_joining(header))
        elif self._frame and header.row == (self._row + missing) % _WRAP and _same_frame(header, self._frame):
            yield from self._gap(missing, missing)
        else:
            in_new_frame = min(header.row, missing)
            earlier = missing - in_new_frame
            yield from self._gap(earlier, min(earlier, self._rows_left()))
            if header.kind == LINE:
                yield from self._open_frame(header, in_new_frame)
            else:
                yield from self._gap(in_new_frame, 0)

    def _rows_before_joining(self, header: Header) -> int:
        """A frame of known height keeps it. An endless scan starts here, unless we saw its first lines go by."""
        keeps_place = header.height or header.row <= self._corrupt
        return header.row if keeps_place and header.row <= MAX_GAP else 0

    def _rows_left(self) -> int:
        if self._frame is None:
            return 0
        return self._frame.height - self._row if self._frame.height else MAX_GAP

    def _open_frame(self, header: Header, missed: int) -> Iterator[Event]:
        self._frame = header
        height = header.height - header.row + missed if header.height else None
        yield FrameStart(header.width, self._layout.format, height)
        yield from self._gap(missed, missed)

    def _gap(self, lines: int, rows: int) -> Iterator[Gap]:
        """Missing lines are corrupt as far as damaged bytes account for them; the others are lost."""
        corrupt = min(lines, self._corrupt)
        self._corrupt -= corrupt
        if lines:
            yield Gap(rows, lost=lines - corrupt, corrupt=corrupt)

    def _damaged_lines(self) -> int:
        return -(-self._damaged_bytes // _wire_bytes(self._layout.line_bytes))


def _checked(piece: bytes | int) -> bytes:
    """A packet's header and pixels, or nothing if it is damaged."""
    if isinstance(piece, int):
        return b""
    try:
        body: bytes = _cobs().decode(piece)
    except _cobs().DecodeError:
        return b""
    return body[:-_CRC_BYTES] if zlib.crc32(body) == _CRC_RESIDUE else b""


def _check_line(header: Header, pixel_bytes: int, layout: LineLayout) -> None:
    """The checksum held, so a contradiction is the firmware's, and will not go away."""
    if pixel_bytes != layout.line_bytes:
        raise StreamError(
            f"the sender's line has {pixel_bytes} bytes, but {layout.width} {layout.format.name} pixels "
            f"take {layout.line_bytes}"
        )
    if header.height and header.row >= header.height:
        raise StreamError(f"the sender's row {header.row} lies outside its frame of {header.height} lines")


def _same_frame(one: Header, other: Header) -> bool:
    return (one.format, one.height) == (other.format, other.height)


@cache
def _cobs() -> Any:
    with needed_for("the native protocol"):
        from cobs import cobs
    return cobs
