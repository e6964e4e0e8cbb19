"""Estimates each band's noise: the part that is independent between lines, and that other bands cannot predict."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.support import Floats

QUIETEST = 1 / 16  # of the mean variance: the least that a level or a column is taken to have
_APART = 3  # bands this far apart share no noise, even after resampling
_MANY = 30  # with this many bands or more, the regression leaves out a band's neighbours
_LEAST_SHARED = 0.15  # a lower correlation of neighbouring bands' noise is ignored: it may be leftover signal
_SMOOTHING = 9  # sampled columns, whose median is a column's factor
_UNEVEN = 1.3  # if the factors' max / min is under this, all are set to 1


class BandNoise(NamedTuple):
    """variance = (variances + slopes × (level - levels)) × the column's factor"""

    levels: Floats
    variances: Floats
    slopes: Floats
    correlations: Floats  # with the next band and the one after

    def at(self, levels: Floats) -> Floats:
        return np.maximum(self.variances + self.slopes * (levels - self.levels), QUIETEST * self.variances)


def unpredicted(differences: Floats) -> tuple[Floats, Floats]:
    """Samples of each band's noise, from (pairs, bands) differences between lines over √2; and its correlations.

    A band is regressed on every third one, or on fewer if there are not four pairs for each.
    """
    pairs, bands = differences.shape
    stride = max(_APART if bands >= _MANY else 1, -(-4 * bands // pairs))
    noise, scales = np.empty_like(differences), np.sqrt(np.mean(differences**2, axis=0))
    for first in range(stride):
        group = differences[:, first::stride] / scales[first::stride]
        count, moments = group.shape[1], group.T @ group / pairs
        precision = np.linalg.inv(moments + 1e-12 * np.eye(count))
        variances = pairs / (pairs - count + 1) / np.diag(precision)
        # A prediction brings in the other bands' noise, by the share h that the signal's components have in this band.
        energies, axes = np.linalg.eigh(moments / np.sqrt(np.outer(variances, variances)))
        signal = energies > (1 + np.sqrt(count / pairs)) ** 2
        h = np.minimum(axes[:, signal] ** 2 @ (1 - 1 / energies[signal]), 0.5)
        noise[:, first::stride] = group @ (precision * np.sqrt(variances * (1 - h) / np.diag(precision)))
    correlations = np.zeros(_APART - 1)
    if stride >= _APART and bands > _APART:
        unit = noise / np.sqrt(np.mean(noise**2, axis=0) + 1e-300)
        correlations[:] = [np.median(np.mean(unit[:, k:] * unit[:, :-k], axis=0)) for k in range(1, _APART)]
    return noise * scales, correlations * (correlations[0] > _LEAST_SHARED)


def fitted_to_levels(squares: Floats, levels: Floats, correlations: Floats) -> BandNoise:
    """Weighted least squares of (pairs, bands) squared noise on the level. An insignificant slope is shrunk to 0."""
    mean, variances = levels.mean(axis=0), squares.mean(axis=0) + 1e-300
    noise = BandNoise(mean, variances, np.zeros_like(mean), correlations)
    for _ in range(2):
        weights = (variances / noise.at(levels)) ** 2
        centred = levels - np.sum(weights * levels, axis=0) / weights.sum(axis=0)
        spread = np.sum(weights * centred**2, axis=0) + 1e-300
        slopes = np.maximum(np.sum(weights * centred * squares, axis=0) / spread, 0)
        significance = (slopes / variances) ** 2 * spread / 2  # the slope over its standard error, squared
        noise = noise._replace(slopes=slopes * (1 - 4 / np.maximum(significance, 4)))
    return noise


def column_factors(ratios: Floats, columns: NDArray[np.intp], width: int) -> Floats:
    """Each column's factor on the variance. `ratios` is each pair's squared noise over the model's, at `columns`."""
    places, which = np.unique(columns, return_inverse=True)
    means = np.pad(np.bincount(which, ratios) / np.bincount(which), _SMOOTHING // 2, "edge")
    smooth = np.median(np.lib.stride_tricks.sliding_window_view(means, _SMOOTHING), axis=1)
    if smooth.max() <= _UNEVEN * smooth.min():
        return np.ones(width)
    return np.asarray(np.maximum(np.interp(np.arange(width), places, smooth / smooth.mean()), QUIETEST))
