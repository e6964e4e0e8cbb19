"""Where encoded bytes go: a file that appears under its name only when it is valid, or a pipe.

A live run's drafts open after a kill, except PFM, which is stored bottom up. A last write that was broken off can
follow the lines. streamkf passes over it while the file has its draft's name. An array's last frame is filled out with
zeros.
"""

import os
import tempfile
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path
from typing import BinaryIO

from ..._checks import PathLike
from ..._drafts import hidden_draft, hidden_drafts, live_draft, replaced_by, take_rights
from ...errors import CutShort, StreamError, reporting
from ..system import interrupts, native

Bytes = bytes | memoryview

_COPY_BYTES = 1 << 18


class Output:
    """Takes bytes in order. After `make_seekable` they can also be changed, until `drain` or `commit`.

    The draft of a `live` file is meant to outlive a killed process: its writer keeps it valid, and calls `reveal`.
    """

    def __init__(self, path: PathLike, *, live: bool = False) -> None:
        #: Says where a header that is a second file goes. It is asked last as the file is committed.
        self.header_path: Callable[[], Path | None] = lambda: None
        self._live = live
        self._revealed = False
        self.left_draft: Path | None = None
        path = os.fspath(path)
        self.name = "standard output" if path == "-" else path
        self.offset = 0
        self._action = f"write {self.name}"
        self._pipe: FileIO | None = None
        self._file: FileIO | None = None  # the draft of a file, or the spool of a pipe
        self._draft: Path | None = None
        self._header_draft: Path | None = None
        with reporting(self._action):
            if path == "-":
                self._pipe = FileIO(os.dup(1), "w")
            elif target := replaced_by(path):
                self._target, self._draft = target, hidden_draft(target)
                self._file = native.create_held(self._draft)
                take_rights(self._draft, target)
            else:
                with interrupts.allowed():  # a named pipe waits for its reader
                    self._pipe = FileIO(path, "a")
            if self._pipe:
                native.widen_pipe(self._pipe.fileno())

    def reveal(self) -> None:
        """Give the draft of a live file a visible name, now that it is valid."""
        if self._live and self._draft and not self._revealed:
            visible = live_draft(self._target)
            with reporting(self._action):
                if header := self._header_draft:
                    self._header_draft = header.replace(visible.with_name(visible.name + header.suffix))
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
        return self._pipe is not None and native.is_terminal(self._pipe.fileno())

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
                rest = rest[interrupts.write_pipe(self._pipe, rest) :]

    def overwrite(self, offset: int, data: Bytes) -> None:
        assert self._file
        with reporting(self._action if self.is_file else f"hold {self.name} in a temporary file"):
            native.write_at(self._file.fileno(), offset, data)

    def read_back(self, offset: int, count: int) -> bytes:
        assert self._file
        with reporting(self._action):
            return native.read_at(self._file.fileno(), offset, count)

    def truncate(self, offset: int) -> None:
        assert self._file
        with reporting(self._action):
            self.offset = self._file.truncate(offset)

    def scratch(self) -> BinaryIO:
        """A file with no name, on OUT's disk, since the usual place for such files may be memory."""
        with reporting(self._action), tempfile.TemporaryFile(dir=self._draft and self._draft.parent) as file:
            return FileIO(os.dup(file.fileno()), "r+")

    @contextmanager
    def rewriting(self) -> Iterator[BinaryIO]:
        """A new file, which takes the place of all that was written if the block ends well. Until then, read back."""
        assert self._file
        draft = self._draft
        with reporting(self._action):
            name = hidden_draft(self._target if draft else Path(tempfile.gettempdir(), "streamkf"))
            try:
                with native.create_held(name) as held, open(held.fileno(), "r+b", closefd=False) as file:
                    name.chmod(0o600)
                    yield file
                    file.flush()
                    self._file.close()  # or Windows could not replace it
                    if draft:
                        take_rights(name, draft)
                        native.replace(name, draft)
                    self._file, self.offset = FileIO(os.dup(held.fileno()), "r+"), os.fstat(held.fileno()).st_size
            finally:
                name.unlink(missing_ok=True)

    def write_header(self, data: bytes) -> None:
        """Give a file a header that is a second file. It may be written again, but never shorter."""
        assert self._draft
        if self._header_draft is None:
            self._header_draft = self._draft.with_name(self._draft.name + self._header_name().suffix)
        with reporting(f"write the header of {self.name}"):
            self._header_draft.touch()
            with FileIO(self._header_draft, "r+") as file:
                native.write_at(file.fileno(), 0, data)

    def _header_name(self) -> Path:
        name = self.header_path()
        assert name, "only a format that has headers writes one"
        return name

    def drain(self) -> None:
        """On a pipe, send what was held."""
        if self._pipe and self._file:
            for offset in range(0, self.offset, _COPY_BYTES):
                self._send(self.read_back(offset, _COPY_BYTES))
            self._file.close()
            self._file = None

    def commit(self, *, sync: bool = True) -> None:
        """Give the file its name. More may still be added to it."""
        self.drain()
        if self._draft and self._file:
            with self._kept_if_live(), reporting(self._action):
                if sync:
                    os.fsync(self._file.fileno())
                if self._header_draft:  # first, so that whoever finds the file finds it whole
                    name = self._header_name()
                    take_rights(self._header_draft, name)
                    native.replace(self._header_draft, name)
                native.replace(self._draft, self._target)
            self._draft = None

    @contextmanager
    def _kept_if_live(self) -> Iterator[None]:
        """Lines that cannot be had again stay in their visible draft, if that cannot take its name."""
        try:
            yield
        except StreamError:
            self.left_draft = self._draft if self._revealed else None
            raise

    def close(self) -> None:
        """Drop whatever was not committed."""
        for draft in (self._header_draft, self._draft) if self._draft and not self.left_draft else ():
            with suppress(OSError):
                if draft:
                    draft.unlink()
        for file in (self._file, self._pipe):
            with suppress(OSError):
                if file:
                    file.close()


def remove_abandoned_drafts(targets: Iterable[str]) -> None:
    """Clear away what killed runs left of these files. A draft that some run is still writing stays."""
    names = defaultdict(list)
    for target in map(Path, targets):
        names[target.parent].append(target.name)
    for folder in names:
        with suppress(OSError):
            for draft, owner in sorted(hidden_drafts(folder, names[folder]).items()):
                if draft == owner or not owner.exists():
                    native.remove_unless_held(draft)
