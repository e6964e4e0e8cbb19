"""The level of roughness that each column of a band takes its gain from."""

import numpy as np
from numpy.typing import NDArray

from ..gains.schedule import GainSchedule, Probe, thresholds
from ..models.blur import Blur
from ..models.support import Floats


def column_levels(samples: Floats, kept: range, blur: Blur, schedule: GainSchedule) -> NDArray[np.intp]:
    """`samples` is the band in sigmas, of which the lines `kept` are written."""
    fine, coarse = (
        np.searchsorted(limits, _roughness(samples, kept, blur, probe, schedule.segment), side="right")
        for probe, limits in zip((schedule.fine, schedule.coarse), thresholds(blur, schedule), strict=True)
    )
    return np.where(fine <= schedule.ambiguous, np.minimum(fine, coarse), fine)


def _roughness(samples: Floats, kept: range, blur: Blur, probe: Probe, segment: int) -> Floats:
    (down, right), width = probe.steps, samples.shape[1]
    reach = len(blur.across) // 2 + 2 * down
    stop = min(kept.stop + reach, len(samples))
    y = samples[max(min(kept.start - reach, stop - 1 - 2 * down), 0) : stop]
    energy = np.zeros(width)
    if probe.weights[0]:
        energy += probe.weights[0] * np.mean((y[: -2 * down] - 2 * y[down:-down] + y[2 * down :]) ** 2, axis=0)
    if probe.weights[1]:
        squares = (y[:, : -2 * right] - 2 * y[:, right:-right] + y[:, 2 * right :]) ** 2
        energy += probe.weights[1] * np.pad(squares.mean(axis=0), right, "edge")
    starts = np.arange(width) // segment * segment
    return np.array([energy[max(start - segment // 2, 0) : start + segment + segment // 2].mean() for start in starts])
