"""The gain and offset that each line has over those around it, taken out of a whole grey picture."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

LAG, HISTORY = 4, 40


def without_flicker(image: Floats) -> Floats:
    """NaN marks a sample that is missing or clipped."""
    changes = np.zeros((len(image), 4))  # into each line: level, offset, slope, and the halves' disagreement
    known = np.zeros(len(image), bool)
    before = None
    for n, line in enumerate(image):
        if np.isfinite(line).sum() >= 8:
            if before is not None and np.isfinite(line - before).sum() >= 8:
                changes[n], known[n] = _change(line, before), True
            before = line
    result = image.copy()
    for n in range(len(image)):
        seen = np.flatnonzero(known[: n + LAG + 1])
        recent = changes[seen[seen > n + LAG - HISTORY]]
        if not len(recent):
            continue
        level, sizes = recent[-1, 0], np.abs(recent[:, 1])
        usual = max(np.sort(sizes)[(len(sizes) - 1) // 2], 1e-12)
        shares = _likeness(sizes, usual)
        gain = np.clip(1.3 * (shares @ recent[:, 3]) / (shares @ sizes + 1e-12), 1 / 16, 1)
        others = np.arange(max(n + LAG - HISTORY, 0), min(n + LAG + 1, len(image)))
        offsets, slopes = np.cumsum([changes[:, 1] + changes[:, 2] * (level - changes[:, 0]), changes[:, 2]], axis=1)
        weights = (1 - gain) ** np.abs(others - n) * _likeness(np.abs(offsets[n] - offsets[others]), usual)
        offset, slope = (np.average(sums[n] - sums[others], weights=weights) for sums in (offsets, slopes))
        result[n] -= offset + np.clip(slope, -0.5, 0.5) * (image[n] - level)
    return result


def _likeness(sizes: Floats, usual: float) -> Floats:
    return np.clip(2 - sizes / (6 * usual), 0, 1)


def _change(line: Floats, before: Floats) -> tuple[float, float, float, float]:
    """The lines' difference regressed on their mean, by reweighted least squares with Cauchy's weights."""
    seen = np.isfinite(line - before)
    means, steps, left = (line + before)[seen] / 2, (line - before)[seen], np.flatnonzero(seen) < len(line) // 2
    level, offset, slope, scale = 0.0, 0.0, 0.0, np.inf
    for turn in range(4):
        misses = steps - offset - slope * (means - level)
        weights = 1 / (1 + (misses / scale) ** 2)
        middle, miss = np.average(means, weights=weights), np.average(misses, weights=weights)
        level, offset = middle, offset + slope * (middle - level) + miss
        if turn:
            ridge = weights.sum() * scale**2
            slope += (weights @ ((means - middle) * misses) - ridge * slope) / (weights @ (means - middle) ** 2 + ridge)
        scale = max(2 * np.average(np.abs(misses), weights=weights), 1e-6)
    return level, offset, slope, 4 * abs(weights[left] @ (misses[left] - miss)) / weights.sum()
