"""What is done to the levels of a picture around its filter: clipping, the range shown, and rounding."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def unclip(image: Floats, sigma: float, limits: tuple[float, float]) -> Floats:
    """Push samples at white outward, and those at black as far as the samples above them look like a Gaussian's."""
    black, white = limits
    pushed: Floats = image + 0.7 * sigma * (image == white)
    counts = np.zeros(3)
    for n, line in enumerate(image):
        if n < 16 or n % 8 == 0:
            bands = (line[line > black] - black) // (0.3371 * sigma)
            counts = 15 / 16 * counts + [np.sum(line == black), np.sum(bands == 0), np.sum(bands == 1)]
        first, second = counts[1:] / max(counts[0], 1e-3)
        pushed[n, line == black] -= 0.7 * sigma * np.clip(min(10 * min(first, second) - 1, 3 - first), 0, 1)
    return pushed


def within_shown(result: Floats, image: Floats, latency: int) -> Floats:
    """Each line within the range of the samples that have gone in when it comes out."""
    newest = np.minimum(np.arange(len(image)) + latency, len(image) - 1)
    lowest, highest = (pick.accumulate(pick.reduce(image, axis=1))[newest, None] for pick in (np.fmin, np.fmax))
    bounded: Floats = np.fmin(np.fmax(result, lowest), highest)
    return bounded


def rounded(estimate: Floats, sigma: float) -> Floats:
    """To whole counts. If the variance is under 2, each line's running sum is rounded in place of its samples."""
    if sigma**2 >= 2:
        return np.rint(estimate)
    starts = (np.arange(len(estimate))[:, None] * 40503 / 65536 + 0.5) % 1
    return np.diff(np.floor(starts + np.cumsum(estimate, axis=1)), axis=1, prepend=0)
