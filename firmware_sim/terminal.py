"""The device's end of a pseudo-terminal, which Windows lacks."""

import contextlib
import fcntl
import math
import os
import select
import struct
import sys
import termios
import threading
import time
import tty

from .cable import SETTLE, TICK, Cable, ReaderGone

assert sys.platform != "win32"

_LOOKS_AT_EMPTY = 4


class PtyCable(Cable):
    """In packet mode each read starts with a status byte, which tells us when the reader discards its input."""

    def __init__(self, off: threading.Event) -> None:
        super().__init__(off)
        self._master, slave = os.openpty()
        self.port = os.ttyname(slave)
        tty.setraw(slave)
        os.close(slave)
        fcntl.ioctl(self._master, termios.TIOCPKT, struct.pack("i", 1))
        os.set_blocking(self._master, False)
        self._flushed = termios.TIOCPKT_FLUSHREAD
        self._early = b""

    def wait_for_reader(self) -> None:
        while self._poll(0, 0) & select.POLLHUP:
            self.sleep(TICK / 4)
        give_up = time.monotonic() + SETTLE
        while time.monotonic() < give_up and not self._early:
            status, self._early = self._packet()
            if status & self._flushed:
                return

    def read(self, until: float = math.inf) -> bytes:
        data, self._early = self._early, b""
        while not data and time.monotonic() < until:
            _, data = self._packet()
        return data

    def write(self, data: bytes) -> None:
        view = memoryview(data)
        while view:
            events = self._poll(select.POLLOUT, TICK)
            if events & select.POLLHUP:
                raise ReaderGone
            with contextlib.suppress(BlockingIOError):
                view = view[os.write(self._master, view) :]

    def drain(self) -> None:
        # The terminal can look empty for a moment while more bytes wait behind it, so once is not enough.
        empty = 0
        while empty < _LOOKS_AT_EMPTY and not self._poll(0, 0) & select.POLLHUP:
            empty = 0 if self._unread() else empty + 1
            self.sleep(TICK / 2)

    def close(self) -> None:
        os.close(self._master)

    def _unread(self) -> bool:
        try:
            slave = os.open(self.port, os.O_RDONLY | os.O_NOCTTY | os.O_NONBLOCK)
        except OSError:  # the reader holds the port exclusively, so all we can do is give it time
            self.sleep(SETTLE / _LOOKS_AT_EMPTY)
            return False
        try:
            return bool(select.select([slave], [], [], 0)[0])
        finally:
            os.close(slave)

    def _packet(self) -> tuple[int, bytes]:
        events = self._poll(select.POLLIN, TICK)
        if events & select.POLLHUP:
            raise ReaderGone
        packet = os.read(self._master, 4096) if events else b"\0"
        return packet[0], packet[1:]

    def _poll(self, events: int, seconds: float) -> int:
        self.sleep(0)
        poller = select.poll()
        poller.register(self._master, events)
        return sum(found for _, found in poller.poll(1000 * seconds))
