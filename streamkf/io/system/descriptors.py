"""Positioned reads and writes of a file descriptor, and waiting for a pipe."""

import os
import select
import stat
import sys
from contextlib import suppress

PIPE_BYTES = 1 << 20


def read_at(descriptor: int, offset: int, count: int) -> bytes:
    """Short only at the end of the file."""
    return os.pread(descriptor, count, offset)


def write_at(descriptor: int, offset: int, data: bytes | memoryview) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[os.pwrite(descriptor, rest, offset + len(data) - len(rest)) :]


def is_readable(descriptor: int, wait: float | None) -> bool:
    """Whether a read would return at once, after waiting up to `wait` seconds, or with None for ever."""
    return bool(select.select([descriptor], [], [], wait)[0])


def wait_for_room(descriptor: int) -> None:
    """In a pipe that its other end made non-blocking."""
    select.select([], [descriptor], [])


def widen_pipe(descriptor: int) -> None:
    """Linux pipes hold 64 KiB unless asked, which would cost a switch of process every few lines."""
    if sys.platform == "linux" and stat.S_ISFIFO(os.fstat(descriptor).st_mode):
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
