"""The block filter in integers over a whole grey picture, to the bit.

It works in 64 bits, in which nothing wraps. So where the kernel's 16 bits agree with it, they did not overflow.

These things differ from `adaptive`:

- A group's size is its mean |z|, and 1 - K falls along a cubic as that nears what the network allows. The network has
  408 weights.
- The filters that synthesise detail sum to zero, so they remove no light. Only what the level's gain removes is
  accumulated and restored.
- Samples are scaled to a working unit of 1/64 to 128 counts, by powers of two. It is the finest in which the highest
  sigma is at most 512 units, and either the whole range fits in 4,400 units or the lowest sigma is under 64 units
  (under 32 in the two finest units). A block that spans over 4,400 units passes untouched, and so does one whose sigma
  is under 8 units. So no transform that is used can overflow, which a test proves from the taps.
- Protection takes its sigma from the blocks. A gap is a weighted mean of the samples around it. Colours are filtered
  apart.
- With no sigma, the survey runs on every sixteenth line after the first 128, in floats.

The kernel's number formats are these:

- A sample is 16 bits, in counts. It rounds down if the unit is over a count. It wraps when scaled; only differences are
  used.
- A tap is 16 bits, in steps of 2⁻¹⁶. Products round down, and alternate in sign so that this cancels.
- A coefficient is 16 bits, in units. It wraps only in a block that passes untouched.
- A group's summed size is 16 bits unsigned, and saturates.
- Sigma is 14 bits, in 16ths of a unit. It rounds down, and saturates.
- A feature or a code is 8 bits unsigned, in 16ths, and saturates. Features round down, and codes to the nearest.
- A weight is 8 bits, in 32nds, and at most 2. A layer's sum is 16 bits, and saturates after each pair.
- 1 - K is 15 bits, and saturates. It rounds to the nearest, and so does its product.
- What is removed, and a strip's accumulated light, are 16 bits, in units, and saturate. The output rounds to the
  nearest count, or carries its rounding error along the line.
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
    removed, deficits = np.zeros((height + 12, width), np.int64), np.zeros(-(-width // 4) + 1, np.int64)
    # With protection, the first two rows of blocks wait a line longer than the others, and know what it shows.
    known = [shown[min(n + (protect and n == 7), height - 1)] for n in range(height)]
    rows, protection = filter_rows(samples, known, units, removed, deficits), Protection(removed[4:], deficits, units)
    result, sigmas = np.empty_like(samples), next(rows)
    for n in range(height + protect):
        if n < height and n % 4 == 0:
            sigmas = next(rows)
        if n < height and protect:
            protection.restore_line(n, sigmas)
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
