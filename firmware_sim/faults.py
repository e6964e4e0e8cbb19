"""What goes wrong between a device and its reader."""

import random
from collections.abc import Iterator
from dataclasses import dataclass

from streamkf._checks import real, whole

_MOST_LOST_BYTES = 8


@dataclass(frozen=True, kw_only=True)
class Faults:
    """Each rate is the chance that a line suffers that fault.

    bit_flips, lost_bytes, lost_lines
        One bit of the line is flipped; up to eight of its bytes go missing; all of it does.
    stalls, stall_seconds
        The device goes silent for a while, in the middle of the line.
    hang_up_after
        The cable is pulled half-way through the line that follows this many.
    """

    bit_flips: float = 0.0
    lost_bytes: float = 0.0
    lost_lines: float = 0.0
    stalls: float = 0.0
    stall_seconds: float = 0.5
    hang_up_after: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("bit_flips", "lost_bytes", "lost_lines", "stalls"):
            real(name, getattr(self, name), 0, 1)
        real("stall_seconds", self.stall_seconds, 0, 86_400)
        if self.bit_flips + self.lost_bytes + self.lost_lines > 1:
            raise ValueError("the rates of bit flips, lost bytes and lost lines add up to more than 1")
        if self.hang_up_after is not None:
            whole("hang_up_after", self.hang_up_after, 0, 1 << 62)

    def fates(self) -> Iterator[str]:
        """What becomes of each line in turn: "good", "corrupt" or "lost". The same for the same seed."""
        rng = random.Random(f"fates {self.seed}")
        while True:
            draw = rng.random()
            damaged = draw < self.lost_lines + self.bit_flips + self.lost_bytes
            yield "lost" if draw < self.lost_lines else "corrupt" if damaged else "good"


class Injector:
    """Does to each line's bytes what its fate says, and counts."""

    def __init__(self, faults: Faults) -> None:
        self.counts = {"good": 0, "lost": 0, "corrupt": 0}
        self._faults = faults
        self._fates = faults.fates()
        self._rng = random.Random(f"damage {faults.seed}")

    def stalls(self) -> bool:
        return self._faults.stalls > 0 and self._rng.random() < self._faults.stalls

    def damage(self, data: bytes) -> bytes:
        fate = next(self._fates)
        self.counts[fate] += 1
        if fate != "corrupt":
            return data if fate == "good" else b""
        # The first and last bytes are spared: losing one of a pair of delimiters would do no harm, and spoil the count.
        rng, edge = self._rng, int(len(data) > 2)
        at = rng.randrange(edge, len(data) - edge)
        if rng.random() * (self._faults.bit_flips + self._faults.lost_bytes) < self._faults.bit_flips:
            return data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :]
        return data[:at] + data[min(at + rng.randint(1, _MOST_LOST_BYTES), len(data) - edge) :]
