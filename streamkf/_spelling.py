"""Messages name an option as their reader gives it: a keyword in Python, and a flag on the command line."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_as_flags = ContextVar("as_flags", default=False)
#: The flags that are not simply their keyword with hyphens.
_FLAGS = {"format": "input-format", "output_dtype": "output-type"}


@contextmanager
def as_flags() -> Iterator[None]:
    token = _as_flags.set(True)
    try:
        yield
    finally:
        _as_flags.reset(token)


def option(keyword: str, value: object = None) -> str:
    """`crop=(1, 3)` or `--crop 1:3`; with no value, `crop=` or `--crop`."""
    if not _as_flags.get():
        return f"{keyword}=" + ("" if value is None else repr(value).replace("'", '"'))
    if isinstance(value, tuple):
        value = ":".join("" if part is None else str(part) for part in value)
    elif isinstance(value, bool):
        value = "on" if value else "off"
    flag = "--" + _FLAGS.get(keyword, keyword.replace("_", "-"))
    return flag if value is None else f"{flag} {value}"
