"""When to write a request to a device, and which. There is no I/O and no clock here: the caller gives the times.

With `--poll`, a reply that stops short for half a second is a corrupt line.

Builds of the TCD1304's firmware differ in what they do with the request's flag for a continuous run. Later ones send a
line for 0 and stream for 1; a stream cannot recover from lost bytes. That of 2017 ignores 0 and sends one line for 1,
so with it, asking for 1 yourself saves a wait. A request restarts the exposure, so it is repeated only after a third of
`--timeout` and three ICG periods more than the averages take. The timeout grows to match.
"""

import struct
from typing import NamedTuple

#: A reply that stops for this many seconds has lost bytes.
QUIET_IN_REPLY = 0.5
_UNANSWERED = 3.0  # seconds; a board that resets when its port opens misses the first request


class Tcd1304Request(NamedTuple):
    """The 12 bytes that Rossel's firmware takes. The periods are in ticks of the sensor's clock."""

    sh: int
    icg: int
    continuous: int
    averages: int

    @classmethod
    def parse(cls, data: bytes) -> "Tcd1304Request":
        if len(data) != _TCD1304.size or not data.startswith(b"ER"):
            raise ValueError("a tcd1304 request is 12 bytes long and starts with ER")
        request = cls(*_TCD1304.unpack(data)[1:])
        if not request.sh or request.icg < _TCD1304_MIN_ICG or request.icg % request.sh:
            raise ValueError(
                f"the ICG period, {request.icg}, must be at least {_TCD1304_MIN_ICG} and a multiple of SH, {request.sh}"
            )
        return request

    def __bytes__(self) -> bytes:
        return _TCD1304.pack(b"ER", *self)

    @property
    def period(self) -> float:
        """Seconds from one read-out of the sensor to the next."""
        return self.icg / _TCD1304_CLOCK

    @property
    def reply_seconds(self) -> float:
        return (_TCD1304_SETTLING + max(1, self.averages)) * self.period


_TCD1304 = struct.Struct(">2sIIBB")
_TCD1304_MIN_ICG = 14_776
_TCD1304_CLOCK = 2e6  # Hz, on the STM32F40x
_TCD1304_SETTLING = 3  # periods that the firmware may let pass after a request, before it reads the sensor


class Requester:
    """Repeats one request until lines come, and after each reply if `poll`. With no request it never asks."""

    #: The longest that a working device is silent because of its exposures.
    exposure_seconds = 0.0

    def __init__(self, request: bytes | None, poll: bool, timeout: float) -> None:
        self.request = request
        self.poll = poll
        self._patience = timeout / 3 or _UNANSWERED

    def due(self, quiet: float, *, heard: bool, answered: bool, lines: int) -> bool:
        """Whether to write `request` now, `quiet` seconds after the last byte in either direction.

        Since the last request, any byte was `heard` and a whole reply `answered`. `lines` have come in all.
        """
        if not self.request:
            return False
        if self.poll and heard:
            return answered or quiet > QUIET_IN_REPLY
        return quiet > self._patience and self._after_silence(started=answered or lines > 0, lines=lines)

    def _after_silence(self, started: bool, lines: int) -> bool:
        return self.poll or not started


class Tcd1304Requester(Requester):
    """Finds out which build of the firmware it talks to.

    One sends a line if the request's `continuous` byte is 0, and streams if it is 1. The other is silent for 0, and
    sends a line for 1. A request restarts the exposure on both, so none is repeated while a reply may still come.
    """

    def __init__(self, request: bytes, poll: bool | None, timeout: float) -> None:
        self._first = Tcd1304Request.parse(request)
        self._told_to_poll = poll
        super().__init__(request, not self._first.continuous if poll is None else poll, timeout)
        self._patience += self._first.reply_seconds
        self.exposure_seconds = 2 * self._first.reply_seconds  # one wait in vain, and then the reply

    def _after_silence(self, started: bool, lines: int) -> bool:
        if started:
            if self._told_to_poll is None and lines == 1:  # asked for a stream, it sent one line
                self.poll = True
            return self._told_to_poll is not False
        untried = self.request == bytes(self._first)
        request = self._first._replace(continuous=1) if untried else self._first
        self.request = bytes(request)
        self.poll = not request.continuous if self._told_to_poll is None else self._told_to_poll
        return True
