"""Lets a caller follow a long design of gains, and end it by raising."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_observer: ContextVar[Callable[[float], None] | None] = ContextVar("observer", default=None)


@contextmanager
def observing(observer: Callable[[float], None]) -> Iterator[None]:
    """`observer` gets the share that is done, from 0 to 1, after each step of a design on this thread."""
    token = _observer.set(observer)
    try:
        yield
    finally:
        _observer.reset(token)


def report(share: float) -> None:
    if observer := _observer.get():
        observer(share)


@contextmanager
def part(index: int, count: int) -> Iterator[None]:
    """What is reported in here is one of `count` equal parts of the whole."""
    whole = _observer.get()
    with observing(lambda share: whole((index + share) / count) if whole else None):
        yield
