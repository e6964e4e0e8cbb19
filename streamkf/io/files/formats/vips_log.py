"""libvips has one log of errors for the whole process. A call whose verdict is read from there must run alone."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_changed = threading.Condition()
_calls: list[bool] = []  # those under way, and whether each runs alone


def _enter(alone: bool) -> None:
    with _changed:
        _changed.wait_for(lambda: not (_calls and (alone or _calls[0])))
        _calls.append(alone)


def _leave(alone: bool) -> None:
    with _changed:
        _calls.remove(alone)
        _changed.notify_all()


@contextmanager
def calling(*, alone: bool) -> Iterator[None]:
    _enter(alone)
    try:
        yield
    finally:
        _leave(alone)


@contextmanager
def waiting() -> Iterator[None]:
    """Within a call that does not run alone, while it waits for a pipe."""
    _leave(False)
    try:
        yield
    finally:
        _enter(False)
