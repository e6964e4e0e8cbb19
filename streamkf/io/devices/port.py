"""A pyserial port that reads whatever has arrived, and loses none of it when the cable is pulled."""

import errno
import io
import os
import queue
import re
import select
import sys
import time
from contextlib import suppress

from ..._libraries import needed_for
from ...errors import StreamError
from ..system import native

with needed_for("a serial port"):
    import serial

_READ_BYTES = 1 << 16
_DRIVER_BYTES = 1 << 20
_POLL = 0.001  # seconds between looks at a port that cannot be selected on
_READ_TIMEOUT = 0.5  # seconds that such a port may take to hand over the bytes that it has
_WRITE_TIMEOUT = 2.0
_REFUSALS: tuple[type[Exception], ...] = (*native.PORT_FAILURES, ValueError, TypeError, KeyError)  # of a name or URL
_WINDOWS_ERROR = re.compile(r"could not open port .*: (\w+)\(\d+, '(.*?)\.?'")


class Port:
    """Eight data bits, no parity, and no flow control: XON/XOFF would remove two pixel values."""

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        try:
            self._serial = serial.serial_for_url(name, baud, timeout=_READ_TIMEOUT, exclusive=True, do_not_open=True)
            if name.lower().startswith("socket://"):
                # Opening discards pending input, which on a new connection is the start of the picture.
                self._serial.reset_input_buffer = lambda: None  # type: ignore[method-assign]
            self._serial.open()
        except _REFUSALS as error:
            raise StreamError(f"cannot open {name}: {_reason(error)}") from None
        # pyserial's thread for rfc2217:// queues bytes one by one, without limit, and None at the end. Once that
        # thread is gone `read` raises, whatever is still queued, so the queue is read here.
        self._queue: queue.Queue[bytes | None] | None = getattr(self._serial, "_read_buffer", None)
        self._queue_ended = False
        if self._queue:
            self._queue.maxsize = _READ_BYTES
        if enlarge := getattr(self._serial, "set_buffer_size", None):  # Windows' driver holds 4 KiB unless asked
            enlarge(rx_size=_DRIVER_BYTES)
        self._descriptor: int | None = None
        try:
            self._descriptor = self._serial.fileno()
            # A read that waits gathers bytes, and loses them if the port then fails. This makes it one system call.
            self._serial.timeout = 0
            self._serial.write_timeout = _WRITE_TIMEOUT
        except io.UnsupportedOperation:
            pass
        except native.PORT_FAILURES:
            self.close()
            raise self._disconnected() from None

    def read(self, wait: float) -> bytes:
        """The bytes at hand, waiting about `wait` seconds for the first."""
        if self._queue:
            return self._read_queue(self._queue, wait)
        data = bytearray()
        try:
            if self._descriptor is None:
                return self._read_waiting(wait)
            select.select([self._descriptor], [], [], wait)  # on Windows only a socket has one
            while len(data) < _READ_BYTES and (more := self._serial.read(_READ_BYTES)):
                data += more
        except native.PORT_FAILURES:
            if not data:  # otherwise the next read fails in the same way
                raise self._read_failure() from None
        return bytes(data)

    def _read_waiting(self, wait: float) -> bytes:
        """Ask only for bytes that have come: under Wine, a read that times out fails as if the port were gone."""
        give_up = time.monotonic() + wait
        while not (count := self._serial.in_waiting):
            if time.monotonic() >= give_up:
                return b""
            time.sleep(_POLL)
        return self._serial.read(count)

    def _read_queue(self, pending: queue.Queue[bytes | None], wait: float) -> bytes:
        data = bytearray()
        with suppress(queue.Empty):
            while len(data) < _READ_BYTES and not self._queue_ended:
                byte = pending.get(not data, wait)
                self._queue_ended = byte is None
                data += byte or b""
        if self._queue_ended and not data:
            raise self._disconnected()
        return bytes(data)

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except serial.SerialTimeoutException:
            raise StreamError(f"{self.name} does not take the request") from None
        except native.PORT_FAILURES:
            raise self._disconnected() from None

    def close(self) -> None:
        if self._queue:  # pyserial waits for its thread, which may be waiting for room
            self._queue.maxsize = sys.maxsize
            with suppress(queue.Empty):
                self._queue.get_nowait()
        self._serial.close()

    def _read_failure(self) -> StreamError:
        """pyserial's lock is only advisory. If bytes were announced and gone, and the port lives, someone took them."""
        if self._descriptor is not None and os.isatty(self._descriptor):
            with suppress(*native.PORT_FAILURES):
                _ = self._serial.in_waiting
                return StreamError(f"another program is reading {self.name}, and takes some of its bytes; close it")
        return self._disconnected()

    def _disconnected(self) -> StreamError:
        return StreamError(f"{self.name} was disconnected")


def _reason(error: Exception) -> str:
    """pyserial wraps the system's error in a sentence that repeats the port's name."""
    cause = error.__context__
    if said := _WINDOWS_ERROR.match(str(error)):
        return "another program is using it" if said[1] == "PermissionError" else said[2]
    if isinstance(cause, OSError) and cause.errno == errno.EWOULDBLOCK:
        return "another program is using it"
    if isinstance(cause, OSError) and cause.errno == errno.EACCES:
        return f"{os.strerror(cause.errno)} (on Linux, join the group that owns the device, often dialout)"
    if isinstance(cause, OSError) and cause.strerror:
        return cause.strerror
    if cause is not None and cause.args[:1] == (errno.ENOTTY,):
        return "it is not a serial port"
    if isinstance(cause, TypeError | KeyError):
        return "the URL is malformed; one for a TCP server is socket://HOST:PORT"
    return str(error)
