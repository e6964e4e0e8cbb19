"""Gain scheduling for deblurring with no model: each segment of a band uses the gain of a built-in picture model that
has the same roughness.

Roughness is the mean squared second difference in the direction of the blur, where the filter has most to restore.
A fine probe, with short steps, measures it. Where that finds mostly noise, a coarse probe may lower the level further.
"""

from dataclasses import dataclass

import numpy as np

from ..models.blur import Blur
from ..models.fitting.field import correlation
from ..models.support import Floats
from .band import Band

_LEVELS = 10
_RATIO = 4.0  # of the variances of neighbouring levels
_NOISE_ROUGHNESS = 6.0  # of white noise of variance one: 1 + 4 + 1
_LEAST_SEGMENT = 8  # columns

# Chosen for the best mean PSNR on scikit-image's sample photographs.
_AMBIGUOUS = 3  # the lowest level that the fine probe gives, and the highest that the coarse one may lower
_AMBIGUOUS_ROUGHNESS = 0.5  # that level's roughness under the fine probe, over the noise's
_SMOOTHNESS = 1.2
_STEPS_IN_BLUR = 5, 2  # steps in the blur's extent, for the fine probe and the coarse


@dataclass(frozen=True)
class Probe:
    steps: tuple[int, int]  # between the samples of a second difference, across and along
    weights: tuple[float, float]  # likewise; they sum to one, or to zero if the band is too small for the probe


@dataclass(frozen=True)
class GainSchedule:
    segment: int  # columns that share a gain
    fine: Probe
    coarse: Probe
    levels: int = _LEVELS
    ambiguous: int = _AMBIGUOUS


def choose_schedule(band: Band, width: int) -> GainSchedule:
    extents = np.array(band.blur.extents)

    def probe(steps_in_blur: int, least: int) -> Probe:
        steps = np.maximum(np.rint(extents / steps_in_blur), least).astype(int)
        possible = np.array([band.lines, width]) > 2 * steps
        weights = (extents**2 - 1) * possible
        weights = weights if weights.any() else possible  # an axis with no blur is better than none
        return Probe(tuple(steps.tolist()), tuple((weights / (weights.sum() or 1)).tolist()))

    segment = max(_LEAST_SEGMENT, round(extents[1]))
    return GainSchedule(segment, fine=probe(_STEPS_IN_BLUR[0], 1), coarse=probe(_STEPS_IN_BLUR[1], 2))


def thresholds(blur: Blur, schedule: GainSchedule) -> Floats:
    """For each probe, the roughness at which each level but the lowest begins, with noise of variance one."""
    variances = _variances(blur, schedule)[1:] / _RATIO**0.5
    fine, coarse = (
        _NOISE_ROUGHNESS + variances * _roughness(blur, probe) for probe in (schedule.fine, schedule.coarse)
    )
    fine[:_AMBIGUOUS] = 0
    if not any(schedule.coarse.weights):
        coarse[:] = 0
    return np.array([fine, coarse])


def level_model(band: Band, schedule: GainSchedule) -> tuple[Floats, Floats]:
    """The built-in picture's covariance over the band's lags, and at each level the noise's variance in its units."""
    up, left = np.ogrid[: band.rows, -band.order : band.order + 1]
    return correlation(up, left, _SMOOTHNESS), 1 / _variances(band.blur, schedule)


def _variances(blur: Blur, schedule: GainSchedule) -> Floats:
    """The built-in picture's variance at each level, over the noise's."""
    ambiguous = _AMBIGUOUS_ROUGHNESS * _NOISE_ROUGHNESS / _roughness(blur, schedule.fine)
    return np.asarray(ambiguous * _RATIO ** (np.arange(_LEVELS) - _AMBIGUOUS))


def _roughness(blur: Blur, probe: Probe) -> float:
    """The roughness of the built-in picture after the blur, for a variance of one."""
    roughness = 0.0
    for axis, weight in enumerate(probe.weights if any(probe.weights) else (0.5, 0.5)):
        taps = [np.array(blur.across), np.array(blur.along)]
        taps[axis] = np.convolve(taps[axis], np.kron([1, -2, 1], np.eye(probe.steps[axis])[0]))
        down, right = (np.correlate(factor, factor, "full") for factor in taps)
        up, left = (np.arange(len(lags)) - len(lags) // 2 for lags in (down, right))
        roughness += weight * float(down @ correlation(up[:, None], left, _SMOOTHNESS) @ right)
    return roughness
