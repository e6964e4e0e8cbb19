"""What is done to the levels of a picture around its filter: clipping, the range shown, and rounding."""

import numpy as np
from numpy.typing import NDArray

from .known_noise import Curve, KnownNoise, curve_at, sigma_at

Floats = NDArray[np.float64]


def unclip(image: Floats, noise: KnownNoise, limits: tuple[float, float]) -> Floats:
    """Push samples at white outward, and those at black as far as the samples above them look like a Gaussian's."""
    black, white = limits
    pushed = image.copy()
    counts = np.zeros(3)
    for n, line in enumerate(image):
        curve = curve_at(noise, n)
        sigma, usual, at_white = sigma_at(curve, [black, curve.usual_level, white])
        pushed[n, line == white] += 0.7 * min(at_white, usual)
        if n < 16 or n % 8 == 0:
            bands = (line[line > black] - black) // (0.3371 * sigma)
            counts = 15 / 16 * counts + [np.sum(line == black), np.sum(bands == 0), np.sum(bands == 1)]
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
