"""Bytes from a file or pipe, handed on as soon as they arrive."""

import errno
import io
import os
import stat
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO
from weakref import WeakSet

from ..._checks import PathLike
from ...errors import StreamError, reporting
from ...wire.pixels import MAX_STRIDE, MAX_WIDTH
from ..source import Notes
from ..system import interrupts, native

#: The size of a block of lines: enough to hide the cost of Python, and small enough to stay in the cache.
BLOCK_BYTES = 1 << 18
MAX_CHANNELS = 2048


class Reader:
    """A file, or standard input for "-". No call waits for more bytes than it needs."""

    _is_spool = False

    def __init__(self, path: PathLike, descriptor: int | None = None) -> None:
        """With a `descriptor`, a copy of that is read, and `path` is only its name."""
        path = os.fspath(path)
        descriptor = 0 if path == "-" else descriptor
        self._loans: WeakSet[BinaryIO] = WeakSet()
        self.name = "standard input" if path == "-" else path
        self.counts: dict[str, int] = {}
        self.notes = Notes()
        self._action = f"read {self.name}"
        self._buffer = memoryview(bytearray(BLOCK_BYTES))
        self._start = self._end = 0
        with reporting(self._action):
            if descriptor is None and Path(path).is_dir():  # of which Windows would say that permission is denied
                raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
            self._file = open(path if descriptor is None else os.dup(descriptor), "rb", buffering=0)  # noqa: SIM115, PTH123
            status = os.fstat(self._file.fileno())
            #: None on a pipe. Files under /proc and /sys claim a size of 0, and are read like one.
            self.size = (status.st_size or None) if stat.S_ISREG(status.st_mode) else None
            self._file_position = self._file.tell() if self.size else 0
            native.widen_pipe(self._file.fileno())
        self._opened_as = status
        self.live = not stat.S_ISREG(status.st_mode)

    def close(self) -> None:
        """What was lent of a spooled pipe may still be read. A file is let go, so that Windows can replace it."""
        for file in (self._file, *self._loans):
            file.close()

    def is_terminal(self) -> bool:
        return native.is_terminal(self._file.fileno())

    def error(self, cause: str) -> StreamError:
        return StreamError(f"{self.name}: {cause}")

    def check_unchanged(self, *, may_grow: bool = False) -> None:
        """What was read of a file that has changed since it was opened may be of neither version."""
        if self.live or not self._opened_as.st_size:
            return
        with reporting(self._action):
            now, then = os.fstat(self._file.fileno()), self._opened_as
        if now.st_size < then.st_size:
            raise self.error("it was truncated while it was being read")
        if not may_grow and (now.st_size, now.st_mtime_ns) != (then.st_size, then.st_mtime_ns):
            raise self.error("it changed while it was being read; let it be finished, or pipe it in")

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
                    native.is_readable(self._file.fileno(), wait=True)
        except interrupts.Interrupted:
            if not self.live or interrupts.overdue() or not native.is_readable(self._file.fileno(), wait=False):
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
            return native.read_at(self._file.fileno(), offset, count)

    def lend(self) -> BinaryIO:
        """The same file for a library to read. It has a position of its own."""
        loan = io.BufferedReader(_Loan(os.dup(self._file.fileno())))
        if not self._is_spool:
            self._loans.add(loan)
        return loan

    def seek(self, offset: int) -> None:
        with reporting(self._action):
            self._file_position = self._file.seek(offset)
        self._start = self._end = 0

    def spool(self, count: int | None = None) -> "Reader":
        """The next `count` bytes, or all the rest, in a temporary file, for formats that are read out of order."""
        with reporting(f"hold {self.name} in a temporary file"), tempfile.TemporaryFile() as copy:
            while data := self.read_some(BLOCK_BYTES if count is None else count - copy.tell()):
                copy.write(data)
                if copy.tell() == count:
                    break
            copy.flush()
            size = copy.tell()
            copy.seek(0)
            spooled = Reader(self.name, copy.fileno())
            spooled.size, spooled.notes, spooled._is_spool = size, self.notes, True
        return spooled


class _Loan(io.RawIOBase):
    """Copies of a descriptor share one position, so this reads only by offset."""

    mode = "rb"

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._position = descriptor, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        origins = {os.SEEK_SET: 0, os.SEEK_CUR: self._position}
        self._position = offset + (origins[whence] if whence in origins else os.fstat(self._descriptor).st_size)
        return self._position

    def readinto(self, buffer: Any) -> int:
        data = native.read_at(self._descriptor, self._position, len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        if not self.closed:
            os.close(self._descriptor)
        super().close()
