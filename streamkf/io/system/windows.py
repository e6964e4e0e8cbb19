"""What posix.py offers, for Windows."""

import sys

assert sys.platform == "win32"

import _winapi
import ctypes
import errno
import msvcrt
import os
import signal
import stat
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from io import FileIO
from pathlib import Path

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGBREAK)
PORT_FAILURES: tuple[type[Exception], ...] = (OSError,)
PORTS_ARE_FILES = False
MOST_WORKERS = 61  # that one process can wait for

_SHARE_ALL, _CREATE_NEW, _NORMAL = 0x7, 1, 0x80
_BUSY_SECONDS, _NAP_SECONDS = 0.002, 0.001
_REPLACE_SECONDS = 1.0  # a virus scanner or an indexer may have a file open for a moment

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_seeking = threading.Lock()

#: A thread's own time moves in steps of 16 ms here, which is longer than most lines take.
working_time = time.perf_counter


@contextmanager
def _positioned(descriptor: int, offset: int) -> Iterator[None]:
    with _seeking:
        before = os.lseek(descriptor, 0, os.SEEK_CUR)
        os.lseek(descriptor, offset, os.SEEK_SET)
        try:
            yield
        finally:
            os.lseek(descriptor, before, os.SEEK_SET)


def read_at(descriptor: int, offset: int, count: int) -> bytes:
    with _positioned(descriptor, offset):
        return os.read(descriptor, count)


def write_at(descriptor: int, offset: int, data: bytes | memoryview) -> None:
    rest = memoryview(data)
    with _positioned(descriptor, offset):
        while rest:
            rest = rest[os.write(descriptor, rest) :]


def is_readable(descriptor: int, *, wait: bool) -> bool:
    """`select` takes only sockets, and Ctrl-C does not break into a read of a pipe. So the pipe is polled."""
    handle, started = msvcrt.get_osfhandle(descriptor), time.perf_counter()
    with suppress(OSError):  # it has ended, or is no pipe; either way a read will say
        while not _winapi.PeekNamedPipe(handle)[0]:
            if not wait:
                return False
            time.sleep(0 if time.perf_counter() - started < _BUSY_SECONDS else _NAP_SECONDS)
    return True


def cancel_waits(descriptor: int) -> None:
    """End another thread's read or write, which would keep the descriptor from being closed."""
    _kernel.CancelIoEx(ctypes.c_void_p(msvcrt.get_osfhandle(descriptor)), None)


def is_terminal(descriptor: int) -> bool:
    """`isatty` is true of NUL too."""
    handle = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
    return bool(_kernel.GetConsoleMode(handle, ctypes.byref(ctypes.c_ulong())))


def widen_pipe(descriptor: int) -> None:
    """Whoever makes a pipe settles its size."""


def _opened(path: Path, sharing: int, disposition: int) -> int:
    access = _winapi.GENERIC_READ | _winapi.GENERIC_WRITE
    create = _kernel.CreateFileW  # _winapi's own takes only ANSI names in Python 3.11
    create.restype = ctypes.c_ssize_t
    handle: int = create(os.fspath(path), ctypes.c_ulong(access), sharing, None, disposition, _NORMAL, None)
    if handle == -1:
        number = ctypes.WinError(ctypes.get_last_error()).errno or errno.EIO
        raise OSError(number, os.strerror(number))
    return handle


def create_held(path: Path) -> FileIO:
    return FileIO(msvcrt.open_osfhandle(_opened(path, _SHARE_ALL, _CREATE_NEW), os.O_RDWR | os.O_NOINHERIT), "r+")


def remove_unless_held(path: Path) -> None:
    with suppress(OSError):
        _winapi.CloseHandle(_opened(path, 0, _winapi.OPEN_EXISTING))  # which fails if anyone has it open
        path.unlink()


def replace(source: Path, target: Path) -> Path:
    """A file that is open cannot be replaced."""
    give_up = time.monotonic() + _REPLACE_SECONDS
    while True:
        try:
            return source.replace(target)
        except PermissionError:
            if time.monotonic() < give_up:
                time.sleep(_REPLACE_SECONDS / 20)
            elif target.exists() and target.stat().st_mode & stat.S_IWRITE:
                raise PermissionError(errno.EACCES, "another program has it open") from None
            else:
                raise


@contextmanager
def deaf_children() -> Iterator[None]:
    """A child inherits this. Meanwhile this process is deaf too, so keep it short."""
    _kernel.SetConsoleCtrlHandler(None, True)
    try:
        yield
    finally:
        _kernel.SetConsoleCtrlHandler(None, False)
