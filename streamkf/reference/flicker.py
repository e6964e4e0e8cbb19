"""The gain and offset that each line has over those around it, taken out of a whole grey picture."""

import numpy as np
from numpy.typing import NDArray

from .ramp import ramp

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
        retention, trust = _evidence(recent, _likeness(sizes, usual))
        others = np.arange(max(n + LAG - HISTORY, 0), min(n + LAG + 1, len(image)))
        offsets, slopes = np.cumsum([changes[:, 1] + changes[:, 2] * (level - changes[:, 0]), changes[:, 2]], axis=1)
        over = offsets[n] - offsets[others]
        weights = retention ** np.abs(others - n) * _likeness(np.abs(over), usual)
        offset = _without_drift(over, n - others, weights, usual)
        slope = trust * np.clip(np.average(slopes[n] - slopes[others], weights=weights), -0.5, 0.5)
        result[n] -= offset + slope * (image[n] - level)
    return result


def _evidence(changes: Floats, shares: Floats) -> tuple[float, float]:
    """1 - K, and how far the slopes are believed."""
    offsets, slopes, disagreements = shares * changes[:, 1:].T
    sizes = np.abs(offsets).sum() + 1e-12
    retention = 1 - np.clip(1.3 * disagreements.sum() / sizes, 1 / 16, 1)
    unsteadiness = (shares[1:] * shares[:-1]) @ np.abs(np.diff(changes[:, 1])) / sizes
    power = slopes @ slopes + 1e-12
    in_step = slopes @ offsets / np.sqrt(power * (offsets @ offsets + 1e-12))
    undone = -slopes[1:] @ slopes[:-1] / power
    trust = float(np.maximum(ramp(in_step, 0.4, 0.7), ramp(undone, 0.25, 0.45)))
    return retention * ramp(unsteadiness, 0.3, 0.5), trust


def _without_drift(over: Floats, distances: NDArray[np.int_], weights: Floats, usual: float) -> float:
    """The straight line through `over`, at distance 0, with as much of its slope as flicker cannot have made."""
    mean, middle = np.average(over, weights=weights), np.average(distances, weights=weights)
    lever = weights * (distances - middle)
    moment, chance = lever @ over, 4 * usual**2 * (lever @ lever)
    if moment**2 <= chance + 1e-24:
        return float(mean)
    return float(mean - middle * (moment - chance / moment) / (lever @ distances))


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
