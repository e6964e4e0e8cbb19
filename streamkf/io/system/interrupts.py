"""Lets a signal end a run only where no line is half written: while waiting for a source or a stalled pipe."""

import errno
import select
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from io import FileIO
from typing import TYPE_CHECKING, TypeVar

from . import native

if TYPE_CHECKING:
    from concurrent.futures import Future

Result = TypeVar("Result")

#: How long a write to a pipe may still take once a signal has come.
GRACE_SECONDS = 0.6
#: How long what already waits in a pipe or ring is still read. A second signal within this time is taken for an echo.
DRAIN_SECONDS = 0.5


class Interrupted(KeyboardInterrupt):
    """A signal asked the program to stop."""

    def __init__(self, number: int) -> None:
        super().__init__(f"stopped by {signal.Signals(number).name}")
        self.number = number


class _Mode(Enum):
    ALLOW = auto()
    HOLD = auto()
    GRACE = auto()


@dataclass
class _State:
    mode: _Mode = _Mode.ALLOW
    received: int | None = None
    received_at: float = 0.0


_state = _State()


def _on_signal(number: int, _frame: object) -> None:
    if _state.received is None:
        _state.received, _state.received_at = number, time.monotonic()
    elif not overdue():
        return
    _act()


def _on_alarm(_number: int, _frame: object) -> None:
    if _state.mode is _Mode.GRACE and _state.received:
        raise Interrupted(_state.received)


def _act() -> None:
    if _state.received is None or _state.mode is _Mode.HOLD:
        return
    if _state.mode is _Mode.ALLOW:
        raise Interrupted(_state.received)
    if sys.platform != "win32":
        signal.signal(signal.SIGALRM, _on_alarm)
        signal.setitimer(signal.ITIMER_REAL, GRACE_SECONDS)


def _in_main_thread() -> bool:
    return threading.current_thread() is threading.main_thread()


@contextmanager
def catching(numbers: Iterable[int], *, then_ignore: bool = False) -> Iterator[None]:
    """Turn these signals into Interrupted. One that is ignored, as under nohup, or has a handler is left alone.

    A program that is about to exit should `then_ignore` them.
    """
    defaults = (signal.SIG_DFL, signal.default_int_handler)
    ours = [number for number in numbers if _in_main_thread() and signal.getsignal(number) in defaults]
    mode = _state.mode
    before = {number: signal.signal(number, _on_signal) for number in ours}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if then_ignore else handler)
        if _in_main_thread():
            _state.mode = mode
        if ours:
            _state.received = None


@contextmanager
def _enter(mode: _Mode) -> Iterator[None]:
    if not _in_main_thread():
        yield
        return
    before = _state.mode
    try:
        _state.mode = mode
        _act()
        yield
    finally:
        _state.mode = before


def held() -> AbstractContextManager[None]:
    """A signal that comes in here waits for the next `allowed` or `check`."""
    return _enter(_Mode.HOLD)


def hold() -> None:
    """As `held`, until `catching` ends. So a signal that is too late to stop the work cannot change the status."""
    if _in_main_thread():
        _state.mode = _Mode.HOLD


def allowed() -> AbstractContextManager[None]:
    """A signal raises Interrupted at once, as does one that was held."""
    return _enter(_Mode.ALLOW)


def write_pipe(pipe: FileIO, data: memoryview) -> int:
    """Write some of `data`, and return how much. A signal raises Interrupted only if the pipe's reader has stalled."""
    if sys.platform == "win32":  # where nothing can break into a write, and a broken pipe is an invalid argument
        try:
            return _result(on_a_thread(partial(pipe.write, data)), check_if_overdue) or 0
        except KeyboardInterrupt:
            native.cancel_waits(pipe.fileno())
            raise
        except OSError as error:
            raise BrokenPipeError(errno.EPIPE, "Broken pipe") if error.errno == errno.EINVAL else error from None
    with _enter(_Mode.GRACE):
        sent = pipe.write(data)
        if sent is None:  # the other end made the pipe non-blocking
            select.select([], [pipe], [])
    return sent or 0


def pending() -> bool:
    """Whether a signal has come. Any thread may ask."""
    return _state.received is not None


def overdue() -> bool:
    """Whether a signal came so long ago that no more input should be taken. Only the main thread is ended by one."""
    return pending() and _in_main_thread() and time.monotonic() - _state.received_at > DRAIN_SECONDS


def check() -> None:
    """Raise Interrupted if a signal is being held."""
    if pending():
        with allowed():
            pass


def check_if_overdue() -> None:
    if overdue():
        check()


def on_a_thread(work: Callable[[], Result]) -> "Future[Result]":
    """Start work on a thread that does not keep the program from ending."""
    from concurrent.futures import Future

    future: Future[Result] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="streamkf wait", daemon=True).start()
    return future


def wait_for(work: Callable[[], Result]) -> Result:
    """Do work that cannot be broken into, such as one long call of a library, on a thread that a signal abandons."""
    with allowed():
        return _result(on_a_thread(work), lambda: None)


def _result(future: "Future[Result]", meanwhile: Callable[[], object]) -> Result:
    done = threading.Lock()
    done.acquire()
    future.add_done_callback(lambda _: done.release())
    while not done.acquire(timeout=0.1):  # a signal may go to another thread, and only Python's next step notices it
        meanwhile()
    return future.result()
