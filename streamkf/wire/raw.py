"""Bare pixels, as most firmware sends them: with no marker, one before each line, or one before each frame.

With a marker before each frame, padding is passed over, and the lines that a half-filled frame lacks are lost.
"""

from abc import abstractmethod
from collections.abc import Iterator
from itertools import groupby

from .decoder import Decoder, Event, FrameStart, Gap
from .pixels import LineLayout


class _RawDecoder(Decoder):
    def __init__(self, layout: LineLayout, marker: bytes = b"", height: int | None = None) -> None:
        self._layout = layout
        self._marker = marker
        self._height = height
        self.complaint = f"the sync marker {marker!r} was not found" if marker else ""
        self._buffer = bytearray()
        self._started = False
        self._skipped = 0  # bytes passed over in search of a marker

    def feed(self, data: bytes) -> Iterator[Event]:
        self._buffer += data
        return self._decode(last=False)

    def pause(self) -> Iterator[Event]:
        yield from self._decode(last=True)
        if (self._buffer or self._skipped) and self._started and not self.answered:
            self.complaint = f"a reply was shorter than a line of {self._layout.stride} bytes"
            yield Gap(1, corrupt=1)
        self._start_afresh()

    def finish(self, cut: bool) -> Iterator[Event]:
        yield from self._decode(last=True)
        if self._started and (left := self._skipped + len(self._buffer)):
            yield Gap(0, corrupt=max(1, round(left / (len(self._marker) + self._layout.stride))))

    def _start_afresh(self) -> None:
        self._buffer.clear()
        self._skipped = 0
        self.answered = False

    @abstractmethod
    def _decode(self, last: bool) -> Iterator[Event]:
        """Use up what can be settled. With `last`, nothing follows the buffer."""

    def _start_frame(self) -> FrameStart:
        self._started = True
        return FrameStart(self._layout.width, self._layout.format, self._height)

    def _ready(self, size: int, most: int | None, last: bool) -> int:
        """How many lines to take from `size` bytes. Short of an end, what is left must begin on a byte."""
        count = self._layout.lines_in(size)
        if most is not None and count >= most:
            return most
        return count if last else count - count % self._layout.run

    def _take_lines(self, count: int, skip: int = 0) -> Iterator[Event]:
        """A sample with more bits than the format has is the one sign of damage that bare pixels give."""
        size = skip + self._layout.size(count)
        lines = self._layout.unpack(self._buffer[skip:size])
        del self._buffer[:size]
        maxval = self._layout.format.maxval
        if not maxval or lines.max() <= maxval:
            yield lines
            return
        self.complaint = f"samples are too large for {self._layout.format.name}"
        start = 0
        for fits, run in groupby(lines.max(axis=1) <= maxval):
            length = len(list(run))
            yield lines[start : start + length] if fits else Gap(length, corrupt=length)
            start += length

    def _hunt(self, start: int) -> bool:
        """Skip to the first marker from `start` on, and say whether there was one."""
        found = self._buffer.find(self._marker, start)
        dropped = found if found >= 0 else max(start, len(self._buffer) - len(self._marker) + 1)
        del self._buffer[:dropped]
        self._skipped += dropped
        return found >= 0


class UnmarkedDecoder(_RawDecoder):
    """Line after line, with `padding` bytes after every `height` of them. Only a pause can put it back in step."""

    def __init__(self, layout: LineLayout, height: int | None = None, padding: int = 0) -> None:
        super().__init__(layout)
        self._frame_rows = self._rows_left = height if padding or layout.run > 1 else None
        self._padding = padding
        self._padding_left = 0

    def _start_afresh(self) -> None:
        super()._start_afresh()
        self._padding_left = 0

    def _decode(self, last: bool) -> Iterator[Event]:
        if self._buffer and not self._started:
            yield self._start_frame()
        while count := self._ready(self._unpadded_size(), self._rows_left, last):
            self.answered = True
            yield from self._take_lines(count)
            if self._rows_left == count:
                self._rows_left, self._padding_left = self._frame_rows, self._padding
            elif self._rows_left:
                self._rows_left -= count

    def _unpadded_size(self) -> int:
        """Drop the padding that has come, and say how many bytes follow it."""
        size = min(self._padding_left, len(self._buffer))
        del self._buffer[:size]
        self._padding_left -= size
        return len(self._buffer)


class LineMarkerDecoder(_RawDecoder):
    """A marker before each line. Pixels can mimic it, so a line counts only if the next marker, or a pause, follows."""

    def __init__(self, layout: LineLayout, marker: bytes) -> None:
        super().__init__(layout, marker)
        self._period = len(marker) + layout.stride

    def _decode(self, last: bool) -> Iterator[Event]:
        start = 0
        while self._hunt(start) and len(self._buffer) >= self._period:
            if len(self._buffer) < self._period + len(self._marker) and not last:
                self.answered = True
                return
            if not self._marker.startswith(self._buffer[self._period : self._period + len(self._marker)]):
                self.complaint = f"the sync markers are not {self._period} bytes apart"
                start = 1
                continue
            if not self._started:
                yield self._start_frame()
            elif self._skipped:
                missed = max(1, round(self._skipped / self._period))
                yield Gap(missed, corrupt=missed)
            self._skipped = start = 0
            self.answered = True
            yield from self._take_lines(1, skip=len(self._marker))


class FrameMarkerDecoder(_RawDecoder):
    """A marker before each frame of `height` lines. Whatever lies between the last line and the next marker is padding.

    A marker inside a frame is either pixels that mimic it or the next frame come early, because this one was half
    filled or lost bytes. Lines wait from there until the frame's due end shows which.
    """

    def __init__(self, layout: LineLayout, marker: bytes, height: int, padding: int = 0) -> None:
        super().__init__(layout, marker, height)
        self._frame_rows = height
        self._rows_left = 0
        self._given_padding = self._padding = padding  # the second follows what the sender does

    def pause(self) -> Iterator[Event]:
        yield from self._decode(last=True)
        if self._rows_left:
            yield self._abandon_frame(len(self._buffer))
        self._start_afresh()

    def finish(self, cut: bool) -> Iterator[Event]:
        yield from self._decode(last=True)
        if not (self._rows_left or self._frames_in(self._skipped + len(self._buffer))):
            self._start_afresh()
        yield from super().finish(cut)

    def _decode(self, last: bool) -> Iterator[Event]:
        while self._rows_left or self._hunt(0):
            if not self._rows_left:
                yield from self._open_frame()
            end = self._layout.size(self._rows_left)
            suspect = self._first_suspect(end, last)
            if count := self._ready(suspect, self._rows_left, last and suspect == len(self._buffer)):
                yield from self._take_rows(count)
            elif len(self._buffer) < end + self._padding + len(self._marker) and not last:
                return
            elif self._marker_at(end) or self._marker_at(end + self._padding):
                yield from self._take_rows(self._rows_left)
            elif (early := self._early_marker(end)) >= 0:
                count = self._layout.lines_in(early)
                if count:
                    yield from self._take_rows(count)
                yield self._abandon_frame(early - self._layout.size(count))
            else:
                return

    def _marker_at(self, place: int) -> bool:
        return len(self._buffer) >= place and self._marker.startswith(self._buffer[place : place + len(self._marker)])

    def _early_marker(self, end: int) -> int:
        """The first marker between two lines, where a half-filled frame ends; or else the last, after lost bytes."""
        places = map(self._layout.size, range(min(self._rows_left, self._layout.lines_in(len(self._buffer)) + 1)))
        between = next((place for place in places if self._buffer.startswith(self._marker, place)), None)
        return self._buffer.rfind(self._marker, 0, end + len(self._marker) - 1) if between is None else between

    def _frames_in(self, skipped: int) -> int:
        return round(
            max(0, skipped - self._given_padding) / (self._layout.size(self._frame_rows) + self._given_padding)
        )

    def _first_suspect(self, end: int, last: bool) -> int:
        """Where the first marker starts, or may prove to once more bytes come; else the end of the buffer."""
        found = self._buffer.find(self._marker, 0, end + len(self._marker) - 1)
        if found >= 0:
            return found
        size = len(self._buffer)
        starts = range(max(0, size - len(self._marker) + 1), 0 if last else size)
        return next((start for start in starts if self._marker.startswith(self._buffer[start:])), size)

    def _open_frame(self) -> Iterator[Event]:
        if self._started and (frames_missed := self._frames_in(self._skipped)):
            yield Gap(0, corrupt=frames_missed * self._frame_rows)
        elif self._started:
            self._padding = self._given_padding or self._skipped
        del self._buffer[: len(self._marker)]
        self._skipped = 0
        self._rows_left = self._frame_rows
        yield self._start_frame()

    def _take_rows(self, count: int) -> Iterator[Event]:
        self._rows_left -= count
        self.answered |= not self._rows_left
        return self._take_lines(count)

    def _abandon_frame(self, partial_bytes: int) -> Gap:
        del self._buffer[:partial_bytes]
        rows, self._rows_left = self._rows_left, 0
        corrupt = int(partial_bytes > 0)
        return Gap(rows, lost=rows - corrupt, corrupt=corrupt)
