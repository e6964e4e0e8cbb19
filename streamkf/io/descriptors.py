"""What reading and writing a file descriptor have in common."""

import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ..errors import StreamError

PathLike = str | os.PathLike[str]

PIPE_BYTES = 1 << 20


class PipeClosed(StreamError):
    """The program that was reading our output has gone."""


@contextmanager
def reporting(action: str) -> Iterator[None]:
    """Report the system's refusal of `action`, such as "read scan.pgm", as a StreamError."""
    try:
        yield
    except BrokenPipeError as error:
        raise PipeClosed(f"cannot {action}: the pipe was closed by its reader") from error
    except OSError as error:
        raise StreamError(f"cannot {action}: {error.strerror or error}") from error


def widen_pipe(descriptor: int) -> None:
    """Linux pipes hold 64 KiB unless asked, which would cost a switch of process every few lines."""
    if sys.platform == "linux" and stat.S_ISFIFO(os.fstat(descriptor).st_mode):
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, PIPE_BYTES)
