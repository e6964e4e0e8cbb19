"""Lines from a serial port or pyserial URL, drained on a thread of its own so that the driver never overflows."""

import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextvars import copy_context

import numpy as np

from ..._spelling import option
from ...errors import StreamError
from ...stream.arrivals import now
from ...wire.decoder import Event
from ..options import InputOptions
from ..source import Block, Geometry, Notes, Source
from ..system import interrupts
from .assembler import Assembler, silence
from .capture import CaptureWriter
from .port import Port
from .ring import RING_BYTES, LineRing

_TICK = 0.05  # seconds between looks at the clock while the port is silent
_QUIET_AFTER_REPLY = 0.005  # before the next request, so that stray bytes do not spill into its reply
_BABBLE_TIMEOUTS = 3  # bytes that make no line get this many timeouts, since one line may be slow in coming


class SerialSource(Source):
    """Decoding happens on the draining thread too, so an overrun drops whole lines and counts them exactly."""

    live = True
    heeds_signals = True

    def __init__(self, name: str, options: InputOptions, ring_bytes: int = RING_BYTES) -> None:
        self._options = options.resolved()
        self._decoder = self._options.decoder()
        self._requester = options.requester(options.timeout)
        self._assembler = Assembler(self._options)
        self._ring = LineRing(options.when_slow == "block", ring_bytes)
        self._port = Port(name, self._options.baud or 0)
        try:
            self._capture = CaptureWriter(options.record, options) if options.record else None
        except BaseException:
            self._port.close()
            raise
        self._stopping = False
        self._lines = self._waiting = 0  # that were decoded, and that the decoder holds
        self._arrival = now()  # of the latest bytes
        self._failure: BaseException | None = None
        self._last_bytes = b""
        self._last_line_at = self._last_byte_at = self._asked_at = time.monotonic()
        self._thread = threading.Thread(target=copy_context().run, args=(self._run,), name="streamkf port", daemon=True)
        self._thread.start()

    @property
    def counts(self) -> Mapping[str, int]:
        counts = dict(self._assembler.counts)
        if interrupts.overdue():  # so the lines in the ring will never be taken
            counts["overrun"] += self._ring.waiting
        return counts

    @property
    def notes(self) -> Notes:
        return self._assembler.notes

    def __iter__(self) -> Iterator[Geometry | Block]:
        for event in self._assembler.assemble(self._ring):
            yield event
            if interrupts.overdue():
                return
        if self._failure and not interrupts.pending():
            raise self._failure

    def stop(self) -> None:
        self.close()

    def close(self) -> None:
        self._stopping = True
        self._ring.close()
        self._thread.join()

    def _run(self) -> None:
        try:
            try:
                self._drain()
            finally:
                self._put(self._decoder.finish(cut=True))
        except BaseException as error:
            self._failure = error
        finally:
            if self._capture:
                self._capture.close()
            self._ring.close()
            self._port.close()

    def _drain(self) -> None:
        self._ask()
        while not (self._stopping or self._decoder.ended or interrupts.pending()):
            answered = self._requester.poll and self._decoder.answered
            if data := self._port.read(_QUIET_AFTER_REPLY if answered else _TICK):
                self._last_bytes = (self._last_bytes + data[-24:])[-24:]
                self._take(data)
                self._last_byte_at = time.monotonic()  # after the put: time spent blocked is not silence
            self._check_timeouts()
            if not data and self._time_to_ask():
                self._take(b"")
                self._ask()

    def _take(self, data: bytes) -> None:
        """Bytes, or a pause if there are none. They are recorded first, since the ring may keep them waiting."""
        self._arrival = now()
        try:
            if self._capture:
                self._capture.write(data, self._arrival)
        finally:
            self._put(self._decoder.feed(data) if data else self._decoder.pause())

    def _put(self, events: Iterable[Event]) -> None:
        """In one go, since waking the reader costs more than decoding a line."""
        decoded: list[Event] = []
        try:
            for event in events:
                decoded.append(event)
        finally:
            self._ring.put(*decoded, time=self._arrival)
        lines = sum(len(event) for event in decoded if isinstance(event, np.ndarray))
        if lines or self._decoder.waiting > max(self._waiting, 1):
            self._last_line_at = time.monotonic()
        self._lines, self._waiting = self._lines + lines, self._decoder.waiting

    def _ask(self) -> None:
        if self._requester.request:
            self._port.write(self._requester.request)
            self._asked_at = time.monotonic()

    def _time_to_ask(self) -> bool:
        quiet = time.monotonic() - max(self._last_byte_at, self._asked_at)
        heard = self._last_byte_at > self._asked_at
        return self._requester.due(
            quiet, heard=heard, answered=self._decoder.answered, lines=self._lines + self._waiting
        )

    def _check_timeouts(self) -> None:
        timeout = self._options.timeout and self._options.timeout + self._requester.exposure_seconds
        silent = timeout and time.monotonic() - self._last_byte_at > timeout
        babbling = timeout and time.monotonic() - self._last_line_at > _BABBLE_TIMEOUTS * timeout
        if babbling or (silent and self._last_bytes and not self._lines and self._decoder.complaint):
            raise StreamError(
                f"{self._port.name} sends bytes that make no {self._options.protocol} line "
                f"({self._decoder.complaint or 'none was completed'}; the last were {self._last_bytes!r}): "
                f"check {option('protocol')} and {option('baud')}"
            )
        if silent:
            raise silence(self._port.name, timeout)
