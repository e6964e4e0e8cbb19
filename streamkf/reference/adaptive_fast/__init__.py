"""The block filter in integers over a whole grey picture, to the bit.

It works in 64 bits, in which nothing wraps. So where the kernel's 16 bits agree with it, they did not overflow.
"""

import numpy as np
from numpy.typing import NDArray

from ...gains.integer import WholeNoise
from .blocks import filter_rows
from .levels import filled, shown_by_line
from .noise import Integers, Units, units_for
from .protection import Protection


def adaptive_fast(
    image: NDArray[np.float64], noise: WholeNoise, limits: tuple[int, int], *, protect: bool = True
) -> Integers:
    """`image` has whole numbers, and NaN for gaps. The noise's levels are in the same counts."""
    units, (height, width) = units_for(noise, limits), image.shape
    samples = filled(image, limits[0])
    shown = shown_by_line(samples, np.logical_or.accumulate(~np.isnan(image).all(axis=1)), limits, units)
    removed, debts = np.zeros((height + 12, width), np.int64), np.zeros(-(-width // 4) + 1, np.int64)
    # With protection, the first two rows of blocks wait a line longer than the others, and know what it shows.
    known = [shown[min(n + (protect and n == 7), height - 1)] for n in range(height)]
    rows, protection = filter_rows(samples, known, units, removed, debts), Protection(removed[4:], debts, units)
    result, sigmas = np.empty_like(samples), next(rows)
    for n in range(height + protect):
        if n < height and n % 4 == 0:
            sigmas = next(rows)
        if n < height and protect:
            protection.give_back(n, sigmas)
        if (out := n - protect) >= 0:
            lowest, highest = np.clip(shown[min(n + 7, height - 1)].range, *limits)
            result[out] = _rounded(samples[out], removed[4 + out], sigmas, (lowest, highest), units, out)
    return result


def _rounded(
    line: Integers, removed: Integers, sigmas: Integers, bounds: tuple[int, int], units: Units, number: int
) -> Integers:
    """Where the noise is faint, the running sum is rounded instead."""
    largest, halves = 32767 >> units.down, ((1 << units.up) - np.arange(len(line)) % 2) >> 1
    counts = (np.minimum(removed + halves, 32767) >> units.up).clip(-largest, largest) << units.down
    faint = sigmas < units.faint_sigma
    within = removed.clip((line - bounds[1]) << units.up, (line - bounds[0]) << units.up)
    start = (number * 40503 + 32768) % 65536 >> 16 - units.up
    counts[faint] = np.diff((start + np.cumsum(within[faint])) >> units.up, prepend=0)
    return np.asarray((line - counts).clip(*bounds))
