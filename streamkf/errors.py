"""The error of a file or link. The caller's own mistakes are ValueError or TypeError."""

from collections.abc import Iterator
from contextlib import contextmanager


class StreamError(Exception):
    """A file, pipe, port or camera failed, or delivered something that is not a picture."""


class CutShort(StreamError):
    """A recording ends early. It cannot be made again, so the lines that it did hold are kept."""


@contextmanager
def reporting(action: str) -> Iterator[None]:
    """Report the system's refusal of `action`, such as "read scan.pgm", as a StreamError."""
    try:
        yield
    except BrokenPipeError as error:
        raise StreamError(f"cannot {action}: the pipe was closed by its reader") from error
    except OSError as error:
        raise StreamError(f"cannot {action}: {error.strerror or error}") from error
