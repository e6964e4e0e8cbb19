"""What is done to the levels of a picture around its filter: clipping, the range shown, and rounding.

A sensor may saturate lower than its file says, as 12 bits do in 16. The frame's highest value counts as white once a
line has four of it in a row, and two other values within a sigma under it. So a blown-out region stays at that value.

The adaptive methods undo the bias that clipping leaves in a mean, by moving samples at black or white 0.7 sigma outward
before filtering. Black may instead be a true count of no photons. It is left alone if the noise fades toward it, or if
the samples just above it are too few or too many for a clipped Gaussian, which is always so with a sigma under 3
counts.
"""

import numpy as np
from numpy.typing import NDArray

from .known_noise import Curve, KnownNoise, curve_at, sigma_at

Floats = NDArray[np.float64]

_BAND = 0.3371  # sigmas


def unclip(image: Floats, noise: KnownNoise, limits: tuple[float, float] | None) -> Floats:
    """Push samples at white outward, and those at black as far as the samples above them look like a Gaussian's.

    The highest value so far is pushed as white is, once a line has four of it in a row and two values just under it.
    """
    black, white = limits or (-np.inf, np.inf)
    pushed = image.copy()
    counts, top, ceiling = np.zeros(3), -np.inf, np.nan
    for n, line in enumerate(image):
        curve = curve_at(noise, n)
        sigma, usual, at_white = sigma_at(curve, [black, curve.usual_level, white])
        at_white, top = min(at_white, usual), np.fmax.reduce(line, initial=top)
        has_run = np.convolve(line == top, np.ones(4)).max() == 4
        if has_run and black < top < white and len(set(line[(top - 3 * _BAND * at_white < line) & (line < top)])) > 1:
            ceiling = top
        pushed[n, (line == white) | (line == ceiling) & (ceiling == top)] += 0.7 * at_white
        if n < 16 or n % 8 == 0:
            below = [np.sum((line > black) & (line - black < bands * _BAND * sigma)) for bands in (0, 1, 2)]
            counts = 15 / 16 * counts + [np.sum(line == black), *np.diff(below)]
        first, second = counts[1:] / max(counts[0], 1e-3)
        if 2 * sigma**2 > usual**2:
            pushed[n, line == black] -= 0.7 * sigma * np.clip(min(10 * min(first, second) - 1, 3 - first), 0, 1)
    return pushed


def within_shown(result: Floats, image: Floats, latency: int) -> Floats:
    """Each line within the range of the samples that have gone in when it comes out."""
    newest = np.minimum(np.arange(len(image)) + latency, len(image) - 1)
    lowest, highest = (pick.accumulate(pick.reduce(image, axis=1))[newest, None] for pick in (np.fmin, np.fmax))
    bounded: Floats = np.fmin(np.fmax(result, lowest), highest)
    return bounded


def rounded(estimate: Floats, noise: KnownNoise) -> Floats:
    """To whole counts. Up to the highest level whose variance is under 2, a line's running sum is rounded instead."""
    result = np.rint(estimate)
    for n, line in enumerate(estimate):
        faint = line < _faint_below(curve_at(noise, n))
        result[n, faint] = np.diff(np.floor((n * 40503 / 65536 + 0.5) % 1 + np.cumsum(line[faint])), prepend=0)
    return result


def _faint_below(curve: Curve) -> float:
    faint = np.flatnonzero(curve.variances < 2)
    if not faint.size or faint[-1] == len(curve.variances) - 1:
        return np.inf if faint.size else -np.inf
    pair = slice(faint[-1], faint[-1] + 2)
    return float(np.interp(2, curve.variances[pair], curve.levels[pair]))
