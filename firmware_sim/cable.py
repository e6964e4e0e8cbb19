"""The device's end of a link: a loopback socket or a file."""

import contextlib
import math
import select
import socket
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TypeVar

from streamkf import StreamError

Result = TypeVar("Result")

TICK = 0.02  # seconds between looks at whether the device was switched off
SETTLE = 1.0  # a reader that has not discarded its pending input by then never will


class SwitchedOff(Exception):
    """The simulation was stopped."""


class ReaderGone(Exception):
    """The other end was closed."""


class Cable(ABC):
    """Every wait ends in SwitchedOff once `off` is set."""

    port: str

    def __init__(self, off: threading.Event) -> None:
        self._off = off

    def sleep(self, seconds: float) -> None:
        if self._off.wait(seconds) if seconds > 0 else self._off.is_set():
            raise SwitchedOff

    @abstractmethod
    def wait_for_reader(self) -> None:
        """Opening a port discards what is pending, so nothing may be sent before."""

    @abstractmethod
    def read(self, until: float = math.inf) -> bytes:
        """Wait for bytes from the reader, or give none once the monotonic clock reaches `until`."""

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def drain(self) -> None:
        """Closing can drop unread bytes, so wait until there are none."""

    @abstractmethod
    def close(self) -> None: ...


class SocketCable(Cable):
    """A TCP server for one reader, on the loopback interface only."""

    def __init__(self, off: threading.Event) -> None:
        super().__init__(off)
        self._socket = socket.create_server(("127.0.0.1", 0))
        self._socket.settimeout(TICK)
        self.port = f"socket://127.0.0.1:{self._socket.getsockname()[1]}"

    def wait_for_reader(self) -> None:
        connection, _ = self._retry(self._socket.accept)
        self._socket.close()
        self._socket = connection
        connection.settimeout(TICK)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.sleep(SETTLE / 10)  # a socket does not tell when its reader has discarded its input

    def read(self, until: float = math.inf) -> bytes:
        while not select.select([self._socket], [], [], TICK)[0]:
            self.sleep(0)
            if time.monotonic() >= until:
                return b""
        if data := self._retry(partial(self._socket.recv, 4096)):
            return data
        raise ReaderGone

    def write(self, data: bytes) -> None:
        view = memoryview(data)
        while view:
            view = view[self._retry(partial(self._socket.send, view)) :]

    def drain(self) -> None:
        """Closing with a request unread would reset the connection, so let the reader close first."""
        with contextlib.suppress(ReaderGone, OSError):
            self._socket.shutdown(socket.SHUT_WR)
            while self.read():
                pass

    def close(self) -> None:
        self._socket.close()

    def _retry(self, action: Callable[[], Result]) -> Result:
        while True:
            self.sleep(0)
            try:
                return action()
            except TimeoutError:
                continue
            except ConnectionError:
                raise ReaderGone from None


class FileCable(Cable):
    """A file, or standard output for `-`."""

    def __init__(self, off: threading.Event, path: str) -> None:
        super().__init__(off)
        self.port = path
        try:
            self._file = open(1, "wb", 0, closefd=False) if path == "-" else Path(path).open("wb", 0)  # noqa: SIM115
        except OSError as error:
            raise StreamError(f"cannot write {path}: {error.strerror}") from None

    def wait_for_reader(self) -> None:
        """A file is always ready."""

    def read(self, until: float = math.inf) -> bytes:
        raise ReaderGone

    def write(self, data: bytes) -> None:
        self.sleep(0)
        view = memoryview(data)
        try:
            while view:
                view = view[self._file.write(view) :]
        except BrokenPipeError:
            raise ReaderGone from None
        except OSError as error:
            raise StreamError(f"cannot write {self.port}: {error.strerror}") from None

    def drain(self) -> None:
        """Nothing is buffered."""

    def close(self) -> None:
        self._file.close()
