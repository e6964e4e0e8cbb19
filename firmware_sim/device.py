"""A serial device: a sensor, its firmware and a cable, running on a thread."""

import contextlib
import itertools
import math
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self

from numpy.typing import ArrayLike, NDArray

from streamkf._checks import whole
from streamkf.wire.protocols import PRESETS, WireSettings

from .cable import Cable, FileCable, ReaderGone, SocketCable, SwitchedOff
from .faults import Faults, Injector
from .feed import Feed
from .firmware import Answer, Firmware
from .sensor import Sensor

_BITS_PER_BYTE = 10  # with the start and stop bits of 8N1
_SLICE_SECONDS = 0.005  # paced bytes go out in runs of about this long
_BATCH_BYTES = 4096  # and those that are not paced in runs of about this size
_SHORTEST_SLEEP = 0.001  # seconds: lines that are due sooner go out together
_BEHIND = 0.95  # of the rate that was asked for
_CATCH_UP = 0.05  # a clock that is later than this starts afresh rather than send a burst


class _HungUp(Exception):
    """The cable was pulled on purpose."""


class _Clock:
    """Spaces events out on average, though each sleep overshoots."""

    def __init__(self, cable: Cable) -> None:
        self._cable = cable
        self._due = 0.0

    def spend(self, seconds: float) -> None:
        now = time.perf_counter()
        self._due = (self._due if now - self._due < _CATCH_UP else now) + seconds
        self._cable.sleep(self._due - now if self._due - now > _SHORTEST_SLEEP else 0)


def _cable(kind: str, off: threading.Event) -> Cable:
    if sys.platform != "win32" and kind == "pty":
        from .terminal import PtyCable

        return PtyCable(off)
    return SocketCable(off)


class Device:
    """Waits for a reader to open `port`, then sends it the sensor's lines. Use it in a `with` statement.

    sensor
        A Sensor, or any iterable of uint8 or uint16 lines.
    line_rate
        Lines a second, if not the sensor's. Closing the device warns if they were not reached.
    repeat
        Prepare this many of a Sensor's lines, and send them again and again; 0 does not. By default that is done, with
        about 1,024, where the rate asks for over 8 million samples a second.
    to
        "pty", "socket" (on the loopback interface), a file's path, or "-" for standard output. On Windows "pty" is a
        socket too.
    lines
        How many to send. By default a picture is sent once, and a drawn scene until the reader leaves.
    baud
        Paces the bytes. By default a preset keeps its own speed, and 0 is as fast as the reader reads.
    protocol, pixel_format, stride, big_endian, sync, frame_lines, request, poll
        As for the reader.
    build
        Of a tcd1304's firmware: "later", the default, or "2017", which sends one line for a continuous request and
        none for any other. On both, a request sets the exposure and restarts it.
    """

    def __init__(
        self,
        sensor: Sensor | Iterable[ArrayLike],
        *,
        to: str | os.PathLike[str] = "pty",
        lines: int | None = None,
        baud: int | None = None,
        line_rate: float | None = None,
        repeat: int | None = None,
        faults: Faults | None = None,
        protocol: str = "native",
        pixel_format: str | None = None,
        stride: int | None = None,
        big_endian: bool = False,
        sync: bytes | None = None,
        frame_lines: int | None = None,
        request: bytes | None = None,
        poll: bool | None = None,
        build: str | None = None,
    ) -> None:
        settings = WireSettings(
            protocol=protocol,
            pixel_format=pixel_format,
            stride=stride,
            big_endian=big_endian,
            sync=sync,
            frame_lines=frame_lines,
            request=request,
            poll=poll,
        )
        self._feed = Feed(sensor, line_rate, repeat)
        self._firmware = Firmware(self._feed, settings, build)
        self._first_at = self._latest_at = 0.0  # when those lines were sent
        self._lines = self._feed.height if lines is None else whole("lines", lines, 1, 1 << 62)
        self._faults = faults or Faults()
        self._injector = Injector(self._faults)
        self._off = threading.Event()
        self._failure: Exception | None = None
        self._requests = b""
        self._answer = Answer(0)  # what is left of the latest
        self._unsent = bytearray()
        two_way = to in ("pty", "socket")
        self._needs_request = two_way and self._firmware.request_length() > 0
        if baud is None:
            baud = PRESETS[protocol].baud if two_way and protocol in PRESETS else 0
        self._bytes_per_second = whole("baud", baud, 0, 1 << 40) / _BITS_PER_BYTE
        self._cable = _cable(os.fspath(to), self._off) if two_way else FileCable(self._off, os.fspath(to))
        self._byte_clock, self._line_clock = _Clock(self._cable), _Clock(self._cable)
        self._thread = threading.Thread(target=self._run, name="firmware_sim device", daemon=True)
        self._thread.start()

    @property
    def port(self) -> str:
        """What the reader should open."""
        return self._cable.port

    @property
    def counts(self) -> Mapping[str, int]:
        """How many lines so far were sent good, lost, and corrupt."""
        return dict(self._injector.counts)

    @property
    def repeat(self) -> int:
        """After how many lines the same ones come again; 0 if all are fresh."""
        return self._feed.repeat

    @property
    def rate_reached(self) -> float | None:
        """Lines a second, from the first to the latest; None before the second."""
        seconds = self._latest_at - self._first_at
        return (sum(self._injector.counts.values()) - 1) / seconds if seconds else None

    def wait(self) -> None:
        """Return when all is sent and read, or the reader has left."""
        while self._thread.is_alive():
            self._thread.join(0.2)
        if self._failure:
            raise self._failure

    def close(self) -> None:
        """Pull the cable now."""
        if self._off.is_set():
            return
        self._off.set()
        self._thread.join(2)  # a write to a full pipe cannot be interrupted
        asked, reached, seconds = self._feed.line_rate, self.rate_reached, self._latest_at - self._first_at
        if asked and reached and reached < _BEHIND * asked and seconds * (1 - reached / asked) > _CATCH_UP:
            warnings.warn(
                f"the device sent {reached:,.0f} lines a second, not {asked:,.0f}: "
                "the reader, the link or this computer held it back",
                stacklevel=2,
            )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self) -> None:
        try:
            self._cable.wait_for_reader()
            with contextlib.suppress(_HungUp):
                self._send_scan()
            self._flush()
            self._cable.drain()
        except (SwitchedOff, ReaderGone):
            pass
        except Exception as error:
            self._failure = error
        finally:
            self._cable.close()

    def _send_scan(self) -> None:
        firmware, sent = self._firmware, 0
        lines: Iterator[NDArray[Any]] = iter(self._feed)
        self._write(firmware.greeting())
        while sent != self._lines and (first := next(lines, None)) is not None:
            left = self._lines and self._lines - sent
            height = firmware.frame_lines and min(firmware.frame_lines, left or firmware.frame_lines)
            for row, line in enumerate(itertools.islice(itertools.chain([first], lines), height or left)):
                if row == 0 or not (firmware.settings.sync and height):  # a marked frame is one reply
                    self._await_request()
                if row == 0:
                    self._write(firmware.start_frame(height))
                self._send_line(firmware.line(line), sent)
                sent += 1
            self._write(firmware.end_frame())
        self._write(firmware.end_stream())

    def _send_line(self, data: bytes, number: int) -> None:
        if self._feed.line_rate:
            self._line_clock.spend(1 / self._feed.line_rate)
        if number == self._faults.hang_up_after:
            self._write(data[: len(data) // 2])
            raise _HungUp
        self._latest_at = time.perf_counter()
        self._first_at = self._first_at or self._latest_at
        data = self._injector.damage(data)
        if self._injector.stalls():
            self._write(data[: len(data) // 2])
            self._flush()
            self._cable.sleep(self._faults.stall_seconds)
            data = data[len(data) // 2 :]
        self._write(data)

    def _await_request(self) -> None:
        """Return when a reply is due. A new request takes the place of the last, and so restarts an exposure."""
        if not self._needs_request:
            return
        length = self._firmware.request_length()
        due = self._reply_time()
        while time.monotonic() < due:
            self._flush()
            if len(self._requests) < length:
                self._requests += self._cable.read(due)
                continue
            answer = self._firmware.answer_to(self._requests[:length])
            self._requests = self._requests[1 if answer is None else length :]
            if answer is not None:
                self._answer = answer
                due = self._reply_time() + answer.settling
        self._answer = self._answer._replace(replies=self._answer.replies - 1)

    def _reply_time(self) -> float:
        return time.monotonic() + self._answer.exposure if self._answer.replies else math.inf

    def _write(self, data: bytes) -> None:
        self._unsent += data
        if self._bytes_per_second or self._feed.line_rate or len(self._unsent) >= _BATCH_BYTES:
            self._flush()

    def _flush(self) -> None:
        data = bytes(self._unsent)
        self._unsent.clear()
        if not self._bytes_per_second:
            self._cable.write(data)
            return
        step = max(1, int(self._bytes_per_second * _SLICE_SECONDS))
        for start in range(0, len(data), step):
            run = data[start : start + step]
            self._byte_clock.spend(len(run) / self._bytes_per_second)
            self._cable.write(run)
