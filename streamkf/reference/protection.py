"""Giving back what noise cannot have made, over a whole grey picture.

The thresholds rise with the share of patches beyond 3 deviations, so the long tails of photons and speckle are not
taken for defects. With sigma given, no sample may move by 5 sigmas even so.

The filter has already spread a defect's light, so what is given back is taken again from the lines below, by at most
1/16 sigma a sample. A patch's third line up has left by the time that the patch is known, and gets nothing from it.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .known_noise import Curve, KnownNoise, curve_at, sigma_at
from .ramp import ramp

Floats = NDArray[np.float64]

SIZES = (1, 2, 3)
GROUP = 16  # columns that share a surplus
WATCHED = 256  # columns of a line whose tails are counted


def protected(
    image: Floats,
    estimate: Floats,
    noise: KnownNoise,
    *,
    strength: float = 1,
    least_sigma: float = 0,
    impulsive: NDArray[np.bool_] | None = None,
) -> Floats:
    """`image` is what the filter was given, with NaN for gaps, and `noise` what is known as each line leaves it.

    A curve counts as at least `least_sigma`. With a plain sigma, no sample ends more than 4.75 from where it was.
    In the lines that are `impulsive`, a lone sample may be an impulse that was missed, and is not given back.
    """
    width = image.shape[1]
    result, removed = estimate.copy(), np.nan_to_num(image - estimate)
    groups = np.arange(width) // GROUP
    surpluses = np.zeros(groups[-1] + 1)
    counts = np.tile([1024.0, 0, 0, 0], (len(SIZES), 1))

    def restore(rows: slice, amounts: Floats) -> None:
        result[rows] += amounts
        removed[rows] -= amounts
        surpluses[:] += np.bincount(groups, np.broadcast_to(amounts, result[rows].shape).sum(axis=0))

    for n in range(len(image)):
        curve = curve_at(noise, n)
        sigma = partial(_sigma_at, curve, least_sigma)
        factors = strength * np.sqrt(np.broadcast_to(curve.factors, width))
        shares = factors * sigma(result[n]) / 16
        most = np.bincount(groups, shares)
        taken = (surpluses / most).clip(-1, 1)
        restore(slice(n, n + 1), -taken[groups] * shares)
        surpluses[:] = surpluses.clip(-64 * most, 64 * most)

        patches = [(k, size, slice(n + 1 - size, n + 1)) for k, size in enumerate(SIZES) if size <= min(n + 1, width)]
        if n < 16 or n % 8 == 0:
            start = (n if n < 16 else n // 8) % -(-width // WATCHED) * WATCHED
            for k, _, rows in patches:
                scores = _means_and_scores(result[rows], removed[rows], sigma, factors)[1][start : start + WATCHED]
                counts[k] = 63 / 64 * counts[k] + [len(scores), *(ramp(scores, at, at + 1).sum() for at in (2, 3, 4.5))]
        last_two = slice(max(n - 1, 0), n + 1)
        for k, size, rows in patches[int(impulsive is not None and impulsive[n]) :]:
            means, scores = _means_and_scores(result[rows], removed[rows], sigma, factors)
            amounts = means * ramp(scores / _threshold(*counts[k, 1:] / counts[k, 0]), 1, 1.3)
            covering = _runs(np.concatenate([np.zeros(size - 1), amounts, np.zeros(size - 1)]), size)
            restore(rows if size < 3 else last_two, covering.max(0, initial=0) + covering.min(0, initial=0))
        if not isinstance(noise, Sequence):
            furthest = 4.75 * factors * noise
            restore(last_two, removed[last_two] - removed[last_two].clip(-furthest, furthest))
    return result


def _threshold(near: float, outliers: float, far: float) -> float:
    """From the shares of scores beyond 2, 3 and 4.5. Far ones on top of a Gaussian's near ones are defects."""
    gaussian = float(ramp(near - outliers, 0.002, 0.004) * ramp(near - outliers, 0.04, 0.02))
    return float(4.25 * max((outliers - gaussian * far) / 0.001, 1) ** 0.4)


def _sigma_at(curve: Curve, least: float, levels: Floats) -> Floats:
    return np.asarray(np.maximum(sigma_at(curve, levels), least))


def _means_and_scores(
    estimate: Floats, removed: Floats, sigma: Callable[[Floats], Floats], factors: Floats
) -> tuple[Floats, Floats]:
    """Of each square patch that these lines hold. A score is the size of the mean over its deviation."""
    size = len(removed)
    levels = estimate + removed.clip(0) / 2
    means = _runs(removed.mean(axis=0), size).mean(axis=0)
    highest = _runs(levels.max(axis=0), size).max(axis=0)
    sigmas = np.maximum(sigma(highest), sigma(levels[-1, : len(means)]))
    return means, size * abs(means) / (sigmas * _runs(factors, size).max(axis=0))


def _runs(line: Floats, size: int) -> Floats:
    """Column x holds line[x : x + size]."""
    return np.array([line[k : len(line) - size + 1 + k] for k in range(size)])
