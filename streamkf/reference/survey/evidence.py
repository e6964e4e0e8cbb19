"""Tests whether a grain that is blurred both ways is noise. Its spectrum cannot tell, since a scene can have the same.

The grain is noise if each colour has grain that the other two do not explain, or if it grows with the level as speckle
or photon noise does. A texture can pass these tests by chance, so the caller averages them over 16 surveys.
"""

import numpy as np

from ..ramp import ramp
from .blocks import Floats
from .floor import TINY, Floor


def evidence(floor: Floor) -> float:
    """Return the strength of the evidence that the grain is noise, from 0 to 1."""
    hue_grain = floor.weighted[2] / (floor.weighted[0] + TINY)
    return max(float(ramp(hue_grain, 1.5, 2)), _follows_the_light(floor))


def _follows_the_light(floor: Floor) -> float:
    """Score from 0 to 1 whether the grain grows with the level as fast as the floor does, all over the picture.

    A lit surface's texture grows too, but its sigma is a small, fixed share of the level. So the grain must also be as
    strong as speckle, or else its variance must be more nearly linear in the level than its sigma, as for photons.
    """
    weights, votes, scenes, _, levels = floor.table.sum(2)
    votes = votes - floor.table[0] @ floor.fit.factors
    total = weights.sum() + TINY
    seen = weights > 0.01
    weights, level, fast, slow = (
        weights[seen],
        *(each[seen] / weights[seen] for each in (levels, votes, votes + scenes)),
    )
    if not seen.any() or np.ptp(level) <= 1e-3 * np.ptp(floor.levels):
        return 0.0
    level = level - weights @ level / weights.sum()
    spread = np.sqrt(weights @ level**2 / total)
    fast_rise, slow_rise = (weights @ (level * each) / total / spread for each in (fast, slow))
    least, most = sorted([fast_rise, slow_rise])
    grows = ramp(least - 0.8 / np.sqrt(total), 0.05, 0.15) * ramp(least / max(most, 0.05), 0.3, 0.5)
    even = ramp(np.sqrt(floor.plain[2] / floor.plain[0]), 1.4, 1.1)

    usual = weights @ slow / weights.sum()
    _, variance_misfit = _straight_line(weights, level / spread, np.exp2(slow - usual))
    slope, sigma_misfit = _straight_line(weights, level / spread, np.exp2((slow - usual) / 2))
    rows = floor.grid[1] / (floor.grid[0] + TINY)
    contrast = slope / spread * np.exp2(usual / 2) * np.sqrt(np.exp2(rows - floor.fit.mean_scene).mean())
    return float(grows * even * max(ramp(contrast, 0.35, 0.5), ramp(4 * sigma_misfit - variance_misfit, 0.5, 1)))


def _straight_line(weights: Floats, x: Floats, y: Floats) -> tuple[float, float]:
    """Fit a line to y against x. Return its slope, and the weighted sum of its squared relative errors."""
    weights = weights / y**2
    x, y = (each - weights @ each / weights.sum() for each in (x, y))
    slope = weights @ (x * y) / (weights @ x**2 + TINY)
    return slope, weights @ (y - slope * x) ** 2
