"""The working units, and the noise in them. A sigma is in 16ths of a unit."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ...gains.integer import WholeNoise

Integers = NDArray[np.int64]

WIDEST_BLOCK = 4400
LEAST_SIGMA = 129
MOST_SIGMA = 16383


def limited(values: Integers) -> Integers:
    return values.clip(-32768, 32767)


def rounded_product(a: Integers, b: Integers | int) -> Integers:
    return (a * b + 16384) >> 15


def _scaled(value: int, exponent: int, highest: int = MOST_SIGMA) -> int:
    return min(value << exponent if exponent >= 0 else value >> -exponent, highest)


@dataclass(frozen=True)
class Units:
    """A working unit is 2 ** -exponent counts."""

    given: WholeNoise
    limits: tuple[int, int]
    exponent: int

    @property
    def up(self) -> int:
        return max(self.exponent, 0)

    @property
    def down(self) -> int:
        return max(-self.exponent, 0)

    @property
    def _knots(self) -> list[tuple[int, int]]:
        """Of those at one level, the first stands."""
        levels, first = np.unique(self.given.levels, return_index=True)
        sigmas = (_scaled(int(sigma), self.exponent - 4) for sigma in self.given.sigmas[first])
        return list(zip(levels.tolist(), sigmas, strict=True))

    @property
    def is_flat(self) -> bool:
        return len({sigma for _, sigma in self._knots}) == 1

    def sigma_at(self, levels: Integers) -> Integers:
        sigmas = np.full_like(levels, self._knots[0][1])
        for (start, low), (end, high) in pairwise(self._knots):
            shift = 16 - (end - start).bit_length()
            slope = abs(high - low) * 65536 // (end - start << shift)
            sigmas += np.sign(high - low) * ((levels.clip(start, end) - start << shift) * slope >> 16)
        return sigmas

    @property
    def _usual(self) -> int:
        return _scaled(self.given.usual_sigma, self.exponent - 4)

    @property
    def _at_limits(self) -> tuple[int, int]:
        black, white = self.sigma_at(np.array(self.limits)).tolist()
        return black, min(white, self._usual)

    @property
    def pushes(self) -> tuple[int, int]:
        black, white = self._at_limits
        return (10 * black > 7 * self._usual) * (45 * black >> 10), 45 * white >> 10

    @property
    def bands(self) -> tuple[int, int]:
        """A third of a sigma at black in 16ths of a count, and a sigma at white in counts."""
        black, white = self._at_limits
        return _scaled(black // 3, -self.exponent, 2**20), _scaled(white, -self.exponent - 4, 65535)

    @property
    def protection_floor(self) -> int:
        return max(0 if self.is_flat else _scaled(16, self.exponent) // 2, LEAST_SIGMA)

    @property
    def faint_sigma(self) -> int:
        count, lowest = _scaled(16, self.exponent), min(sigma for _, sigma in self._knots)
        return 14 * count // 10 if self.exponent > 0 and 10 * lowest < 14 * count else 0


def units_for(noise: WholeNoise, limits: tuple[int, int]) -> Units:
    """The finest in which the noise fits, and either the whole range does too or the noise needs them."""
    for exponent in range(6, -8, -1):
        sigma = _scaled(int(noise.sigmas.max()), exponent - 4)
        fits = _scaled(limits[1] - limits[0], exponent) + 2 * (45 * sigma >> 10) <= WIDEST_BLOCK
        if sigma <= 8192 and (fits or _scaled(int(noise.sigmas.min()), exponent - 8) < (32 if exponent > 4 else 64)):
            break
    return Units(noise, limits, exponent)
