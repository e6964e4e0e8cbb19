"""Linux, macOS and their kind."""

import fcntl
import os
import select
import signal
import stat
import sys
import termios
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path

assert sys.platform != "win32"

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
PORT_FAILURES: tuple[type[Exception], ...] = (OSError, termios.error)  # pyserial's SerialException is an OSError
PORTS_ARE_FILES = True
MOST_WORKERS = sys.maxsize
_PIPE_BYTES = 1 << 20

#: Seconds of this thread's own work, which other programs do not add to.
working_time = time.thread_time


def read_at(descriptor: int, offset: int, count: int) -> bytes:
    """Short only at the end of the file."""
    return os.pread(descriptor, count, offset)


def write_at(descriptor: int, offset: int, data: bytes | memoryview) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[os.pwrite(descriptor, rest, offset + len(data) - len(rest)) :]


def is_readable(descriptor: int, *, wait: bool) -> bool:
    """Whether a read would return at once. A signal can break into the wait."""
    return bool(select.select([descriptor], [], [], None if wait else 0)[0])


def is_terminal(descriptor: int) -> bool:
    return os.isatty(descriptor)


def widen_pipe(descriptor: int) -> None:
    """Linux pipes hold 64 KiB unless asked, which would cost a switch of process every few lines."""
    if sys.platform == "linux" and stat.S_ISFIFO(os.fstat(descriptor).st_mode):
        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def create_held(path: Path) -> FileIO:
    """A new file, which may be renamed while it is open. Until it is closed, `remove_unless_held` leaves it alone."""
    while True:
        file = FileIO(path, "x+")
        with suppress(OSError):  # some file systems have no locks
            fcntl.flock(file, fcntl.LOCK_EX)
        if path.exists():  # or it was removed just before it was locked
            return file
        file.close()


def remove_unless_held(path: Path) -> None:
    with suppress(OSError), FileIO(os.open(path, os.O_RDWR | os.O_NONBLOCK), "r+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return
        except OSError:
            pass
        path.unlink()


def replace(source: Path, target: Path) -> Path:
    return source.replace(target)


@contextmanager
def deaf_children() -> Iterator[None]:
    """Processes that start in here do not hear Ctrl-C, since this one answers it for them."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
