"""Where encoded bytes go: a file that appears under its name only when it is valid, or a pipe."""

import errno
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import BinaryIO

from ..._checks import PathLike
from ..._drafts import hidden_draft, live_draft
from ...errors import CutShort, reporting
from ..system import interrupts
from ..system.descriptors import read_at, wait_for_room, widen_pipe, write_at

Bytes = bytes | memoryview

_COPY_BYTES = 1 << 18


class Output:
    """Takes bytes in order. After `make_seekable` they can also be changed, until `drain` or `commit`.

    The draft of a `live` file is meant to outlive a killed process: its writer keeps it valid, and calls `reveal`.
    """

    def __init__(self, path: PathLike, *, live: bool = False) -> None:
        self._live = live
        self._revealed = False
        path = os.fspath(path)
        self.name = "standard output" if path == "-" else path
        self.offset = 0
        self._action = f"write {self.name}"
        self._pipe: FileIO | None = None
        self._file: FileIO | None = None  # the draft of a file, or the spool of a pipe
        self._draft: Path | None = None
        self._beside: tuple[Path, Path] | None = None  # a second file's draft and name
        with reporting(self._action):
            if path == "-":
                self._pipe = FileIO(os.dup(1), "w")
            elif _is_stream(path):
                self._pipe = FileIO(path, "a")
            else:
                self._open_draft(Path(os.path.realpath(path)))
            if self._pipe:
                widen_pipe(self._pipe.fileno())

    def _open_draft(self, target: Path) -> None:
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, os.strerror(errno.EACCES))
        self._target = target
        self._draft = hidden_draft(target)
        self._file = FileIO(self._draft, "x+")
        _take_rights(self._draft, target)

    def reveal(self) -> None:
        """Give the draft of a live file a visible name, now that it is valid."""
        if self._live and self._draft and not self._revealed:
            visible = live_draft(self._target)
            with reporting(self._action):
                if self._beside:
                    header, name = self._beside
                    self._beside = (header.replace(visible.with_name(visible.name + name.suffix)), name)
                self._draft, self._revealed = self._draft.replace(visible), True

    def outlives(self, failure: BaseException | None) -> bool:
        """Whether the lines so far are to be kept after this failure, because they cannot be had again."""
        return self._live or isinstance(failure, CutShort)

    @property
    def is_file(self) -> bool:
        return self._pipe is None

    @property
    def seekable(self) -> bool:
        return self._file is not None

    def is_terminal(self) -> bool:
        return self._pipe is not None and self._pipe.isatty()

    def make_seekable(self) -> None:
        """On a pipe, hold what follows in a temporary file."""
        if self._file is None:
            with reporting(f"hold {self.name} in a temporary file"), tempfile.TemporaryFile() as spool:
                self._file = FileIO(os.dup(spool.fileno()), "r+")
            self.offset = 0

    def write(self, data: Bytes) -> None:
        if self._file:
            self.overwrite(self.offset, data)
        else:
            self._send(data)
        self.offset += len(data)

    def write_before(self, data: Bytes, ending: bytes) -> None:
        """Write `data`, and after it an `ending` that the next write will replace. Only for a file.

        An ending of the same length is covered last, by one small write, so that the file has one at every moment.
        """
        both = memoryview(bytes(data) + ending)
        self.overwrite(self.offset + len(ending), both[len(ending) :])
        self.overwrite(self.offset, both[: len(ending)])
        self.offset += len(data)

    def reserve(self, size: int) -> None:
        """Make the file `size` bytes longer than what has been written, with zeros."""
        assert self._file
        with reporting(self._action):
            self._file.truncate(self.offset + size)

    def _send(self, data: Bytes) -> None:
        assert self._pipe
        rest = memoryview(data)
        with reporting(self._action):
            while rest:
                with interrupts.after_grace():
                    sent = self._pipe.write(rest)
                    if sent is None:  # the other end made the pipe non-blocking
                        wait_for_room(self._pipe.fileno())
                rest = rest[sent or 0 :]

    def overwrite(self, offset: int, data: Bytes) -> None:
        assert self._file
        with reporting(self._action if self.is_file else f"hold {self.name} in a temporary file"):
            write_at(self._file.fileno(), offset, data)

    def read_back(self, offset: int, count: int) -> bytes:
        assert self._file
        with reporting(self._action):
            return read_at(self._file.fileno(), offset, count)

    def truncate(self, offset: int) -> None:
        assert self._file
        with reporting(self._action):
            self.offset = self._file.truncate(offset)

    def scratch(self) -> BinaryIO:
        """A file with no name, on OUT's disk, since the usual place for such files may be memory."""
        with reporting(self._action):
            return tempfile.TemporaryFile(buffering=0, dir=self._draft and self._draft.parent)

    @contextmanager
    def rewriting(self) -> Iterator[BinaryIO]:
        """A new file, which takes the place of all that was written if the block ends well. Until then, read back."""
        assert self._file
        draft = self._draft
        with reporting(self._action):
            name = hidden_draft(self._target if draft else Path(tempfile.gettempdir(), "streamkf"))
            descriptor = os.open(name, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600)
            try:
                with os.fdopen(descriptor, "r+b") as file:
                    yield file
                    file.flush()
                    if draft:
                        _take_rights(name, draft)
                        name.replace(draft)
                    self._file.close()
                    self._file, self.offset = FileIO(os.dup(descriptor), "r+"), os.fstat(descriptor).st_size
            finally:
                name.unlink(missing_ok=True)

    def write_beside(self, name: Path, data: bytes) -> None:
        """Give a file a header that is a second file. It may be written again, but never shorter."""
        assert self._draft
        self._beside = (self._draft.with_name(self._draft.name + name.suffix), name)
        with reporting(f"write {name}"), FileIO(os.open(self._beside[0], os.O_WRONLY | os.O_CREAT, 0o666), "w") as file:
            while data:
                data = data[file.write(data) :]

    def drain(self) -> None:
        """On a pipe, send what was held."""
        if self._pipe and self._file:
            for offset in range(0, self.offset, _COPY_BYTES):
                self._send(self.read_back(offset, _COPY_BYTES))
            self._file.close()
            self._file = None

    def commit(self) -> None:
        self.drain()
        if self._draft and self._file:
            with reporting(self._action):
                os.fsync(self._file.fileno())
                if self._beside:  # first, so that whoever finds the file finds it whole
                    _take_rights(*self._beside)
                    self._beside[0].replace(self._beside[1])
                self._draft.replace(self._target)
            self._draft = None

    def close(self) -> None:
        """Drop whatever was not committed."""
        with suppress(OSError):
            if self._draft:
                self._draft.unlink()
                if self._beside:
                    self._beside[0].unlink()
        for file in (self._file, self._pipe):
            with suppress(OSError):
                if file:
                    file.close()


def _take_rights(path: Path, older: Path) -> None:
    with suppress(OSError):  # there may be no older file, or no right to give this one away
        status = older.stat()
        path.chmod(stat.S_IMODE(status.st_mode))
        os.chown(path, status.st_uid, status.st_gid)


def _is_stream(path: str) -> bool:
    """Whether `path` must be written as it is, since a rename would replace a device or miss a redirection."""
    if path.endswith(os.sep):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR))
    if path.startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")):
        return True
    return Path(path).exists() and not Path(path).is_file()
