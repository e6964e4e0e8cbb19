"""Bytes from a file or pipe, handed on as soon as they arrive."""

import os
import select
import stat
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import BinaryIO, Literal

from ...errors import StreamError
from ...stream.axes import checked_letters
from ...wire.pixels import MAX_STRIDE, MAX_WIDTH
from .. import interrupts
from ..descriptors import PathLike, reporting, widen_pipe
from ..source import Notes

#: The size of a block of lines: enough to hide the cost of Python, and small enough to stay in the cache.
BLOCK_BYTES = 1 << 18
MAX_CHANNELS = 2048


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """What a file does not say about itself."""

    format: str | None = None
    width: int | None = None
    frame_lines: int | None = None
    frame_bytes: int | None = None
    joined_lines: bool = False
    pixel_format: str | None = None
    stride: int | None = None
    big_endian: bool = False
    crop: tuple[int, int | None] | None = None
    axes: str | None = None
    label_columns: int | None = None
    skip_bytes: int = 0
    skip_rows: int | None = None
    decimal: Literal["point", "comma"] | None = None
    ragged: Literal["error", "pad", "frame"] = "error"
    expect_counts: bool = False  # a table on a pipe, which cannot be looked through first, has 16-bit counts
    frames: int | None = None  # no more than these will be asked for

    def __post_init__(self) -> None:
        if self.width is not None and not 1 <= self.width <= MAX_WIDTH:
            raise ValueError(f"the width must be 1 to {MAX_WIDTH:,} pixels, not {self.width}")
        if self.frame_lines is not None and self.frame_lines < 1:
            raise ValueError(f"a frame needs at least one line, not {self.frame_lines}")
        if self.skip_bytes < 0 or (self.skip_rows or 0) < 0:
            raise ValueError("the number of bytes or rows to skip cannot be negative")
        if (self.label_columns or 0) < 0:
            raise ValueError("the number of label columns cannot be negative")
        if self.axes is not None:
            object.__setattr__(self, "axes", checked_letters(self.axes))
        if self.decimal not in (None, "point", "comma"):
            raise ValueError(f"decimal must be 'point' or 'comma', not {self.decimal!r}")
        if self.ragged not in ("error", "pad", "frame"):
            raise ValueError(f"ragged must be 'error', 'pad' or 'frame', not {self.ragged!r}")


class Reader:
    """A file, or standard input for "-". No call waits for more bytes than it needs."""

    def __init__(self, path: PathLike) -> None:
        path = os.fspath(path)
        self.name = "standard input" if path == "-" else path
        self.counts: dict[str, int] = {}
        self.notes = Notes()
        self._action = f"read {self.name}"
        self._buffer = memoryview(bytearray(BLOCK_BYTES))
        self._start = self._end = 0
        with reporting(self._action):
            self._file = open(os.dup(0) if path == "-" else path, "rb", buffering=0)  # noqa: SIM115, PTH123
            status = os.fstat(self._file.fileno())
            #: None on a pipe. Files under /proc and /sys claim a size of 0, and are read like one.
            self.size = (status.st_size or None) if stat.S_ISREG(status.st_mode) else None
            self._file_position = self._file.tell() if self.size else 0
            widen_pipe(self._file.fileno())
        self.live = not stat.S_ISREG(status.st_mode)

    def close(self) -> None:
        self._file.close()

    def is_terminal(self) -> bool:
        return self._file.isatty()

    def error(self, cause: str) -> StreamError:
        return StreamError(f"{self.name}: {cause}")

    def check_shape(self, width: int, height: int, channels: int, itemsize: int) -> None:
        """Refuse an absurd header before anything is allocated for it."""
        if not (1 <= width <= MAX_WIDTH and height >= 1):
            raise self.error(
                f"the header gives a size of {width:,} × {height:,}; a picture needs "
                f"1 to {MAX_WIDTH:,} columns and at least one line"
            )
        if not 1 <= channels <= MAX_CHANNELS:
            raise self.error(f"the header gives {channels:,} channels; the limit is {MAX_CHANNELS:,}")
        if width * channels * itemsize > MAX_STRIDE:
            raise self.error(f"the header gives lines of more than {MAX_STRIDE:,} bytes")

    def check_holds(self, row_bytes: int, height: int) -> None:
        """Refuse a cut-off file now, not after filtering most of it."""
        if self.size is not None and (whole := (self.size - self.position) // row_bytes) < height:
            raise self.truncated(whole, height)

    def truncated(self, lines: int, height: int) -> StreamError:
        return self.error(f"truncated after {lines:,} of {height:,} lines")

    @property
    def position(self) -> int:
        return self._file_position - (self._end - self._start)

    def peek(self, count: int) -> memoryview:
        """All that has arrived and is unread, which is fewer than `count` bytes only at the end."""
        if self._end - self._start < count:
            kept = self._end - self._start
            room = self._buffer if count <= len(self._buffer) else memoryview(bytearray(count))
            room[:kept] = self._buffer[self._start : self._end]
            self._buffer, self._start, self._end = room, 0, kept
            while self._end < count and self._receive():
                pass
        return self._buffer[self._start : self._end]

    def _receive(self) -> int:
        with reporting(self._action):
            self._wait()
            count = self._file.readinto(self._buffer[self._end :]) or 0
        self._end += count
        self._file_position += count
        return count

    def _wait(self) -> None:
        """This is where a signal ends the reading, but only after what already waits in a pipe has been taken."""
        try:
            with interrupts.allowed():
                if self.live:
                    select.select([self._file], [], [])
        except interrupts.Interrupted:
            if not self.live or interrupts.overdue() or not select.select([self._file], [], [], 0)[0]:
                raise

    def starts_with(self, prefix: bytes) -> bool:
        return all(self.peek(count)[:count] == prefix[:count] for count in range(1, len(prefix) + 1))

    def skip(self, count: int) -> None:
        while count and (step := min(count, len(self.peek(1)))):
            self._start += step
            count -= step

    def read(self, count: int) -> bytes:
        data = bytes(self.peek(count)[:count])
        self._start += len(data)
        return data

    def read_some(self, most: int = BLOCK_BYTES) -> bytes:
        """At least one byte, unless the input has ended."""
        return self.read(min(most, len(self.peek(1))))

    def rows(self, row_bytes: int, height: int | None) -> Iterator[memoryview]:
        """Runs of whole rows, each valid until the next: `height` rows in all, or up to the end."""
        done = 0
        while done != height:
            data = self.peek(row_bytes)
            count = len(data) // row_bytes
            if height is not None:
                count = min(count, height - done)
                if not count:
                    raise self.truncated(done, height)
            elif not count:
                if data:
                    raise self.error(f"line {done + 1:,} is cut off after {len(data):,} of its {row_bytes:,} bytes")
                return
            self._start += count * row_bytes
            done += count
            yield data[: count * row_bytes]

    def read_at(self, offset: int, count: int) -> bytes:
        """Only for a file, or after `spool`. Short at the end of the file."""
        if offset >= (self.size or 0):
            return b""
        with reporting(self._action):
            return os.pread(self._file.fileno(), count, offset)

    def lend(self) -> BinaryIO:
        """The same file for a library to read. This reader is then good only for `read_at`."""
        self.seek(0)
        return os.fdopen(os.dup(self._file.fileno()), "rb")

    def seek(self, offset: int) -> None:
        with reporting(self._action):
            self._file_position = self._file.seek(offset)
        self._start = self._end = 0

    def spool(self, count: int | None = None) -> "Reader":
        """The next `count` bytes, or all the rest, in a temporary file, for formats that are read out of order."""
        with reporting(f"hold {self.name} in a temporary file"), tempfile.NamedTemporaryFile() as copy:
            while data := self.read_some(BLOCK_BYTES if count is None else count - copy.tell()):
                copy.write(data)
                if copy.tell() == count:
                    break
            copy.flush()
            spooled = Reader(copy.name)
            spooled.name, spooled.size, spooled.notes = self.name, copy.tell(), self.notes
        return spooled
