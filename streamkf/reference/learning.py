"""Which model and noise a stream's gains are designed for at each line, when it is given neither, or only one."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..methods.base import noise_range
from ..models.fitting.online import moment_reach
from ..models.nshp import NSHPModel, relative_to_noise
from ..models.support import Floats, Order
from .known_noise import Curve
from .survey import survey

_SURVEY_LINES = 8
_MIDDLE_BIN = 3


class Learner(Protocol):
    """A method's options."""

    @property
    def model(self) -> NSHPModel | None: ...
    @property
    def _order(self) -> Order: ...
    @property
    def _has_steady_gains(self) -> bool: ...
    def _first_model(self) -> NSHPModel: ...
    def _online_model(self, covariance: ArrayLike, samples: float, noise_variance: float) -> NSHPModel: ...


class Tuned(NamedTuple):
    model: NSHPModel  # in units of sigma
    sigma: float


#: One model, in the data's units, and one sigma; or what holds at each line.
Tuning = tuple[NSHPModel, float] | list[Tuned]


def at_each_line(tuning: Tuning, height: int) -> list[Tuned]:
    return tuning if isinstance(tuning, list) else [Tuned(relative_to_noise(*tuning), tuning[1])] * height


def white_variance(curve: Curve, variance: float | None = None) -> float:
    """The power in the middle of the band, of noise with this variance, or else with that of the usual level."""
    usual = np.interp(curve.usual_level, curve.levels, curve.variances)
    return float((usual if variance is None else variance) * curve.spectrum[_MIDDLE_BIN])


def white_variances(image: Floats, sigma: float | None, steps: int) -> Floats:
    """What a kernel for white noise is told at each step."""
    if sigma is not None:
        return np.full(steps, sigma**2)
    found = [white_variance(estimate) for (estimate,) in survey(image)]
    return np.take(found, np.arange(steps) // _SURVEY_LINES, mode="clip")


@dataclass(frozen=True)
class Moments:
    covariance: Floats
    samples: float
    new: bool  # they call for a design


def learned(
    method: Learner,
    watched: Floats,
    variances: Floats,
    *,
    watched_late: int = 0,
    filtered_late: int = 1,
    factors: Floats | None = None,
) -> list[Tuned]:
    """For each line. Line n of `watched` enters the moments at step n + `watched_late`, and is filtered at step
    n + `filtered_late`. A design follows a step, and knows the variance of the next.

    `factors` are on the variance, as they are known before each step.
    """
    height = len(watched) if method.model is None else 0
    factors = np.ones(len(variances)) if factors is None else factors
    running = running_moments(watched[:height], method._order, (variances[:-1] * factors[1:])[watched_late:])
    moments, least, most, result = Moments(np.empty(0), 0, new=True), 0.0, 0.0, []
    for step, (usual, variance) in enumerate(zip(variances, variances * factors, strict=True)):
        observed = 0 < step - watched_late <= height
        moments = next(running) if observed else moments
        if step == 0 or (observed and moments.new) or not least <= usual <= most:
            if method.model:
                model = relative_to_noise(method.model, variance**0.5)
            elif moments.samples:
                online = method._online_model(moments.covariance, moments.samples, variance)
                model = relative_to_noise(online, variance**0.5)
            else:
                model = method._first_model()
            tuned = Tuned(model, variance**0.5)
            least, most = noise_range(usual, model.variance * usual * method._has_steady_gains)
        result.append(tuned)
    return result[filtered_late:]


def running_moments(image: Floats, order: Order, variances: Floats) -> Iterator[Moments]:
    """After each line. The covariance is the variance less half the mean squared difference at each lag, both faded."""
    (rows, columns), width = moment_reach(order), image.shape[1]
    padded = np.pad(image, ((rows, 0), (columns, columns)), constant_values=np.nan)
    spacing = min(max(width // 256, 1), 8)
    held = np.zeros((2, rows + 1, 2 * columns + 1))  # sums and counts
    observed, designed_at, designed_roughness = 0, 0, 0.0
    for n, line in enumerate(image):
        others = np.lib.stride_tricks.sliding_window_view(padded[n : n + rows + 1], width, axis=1)[::-1, ::-1]
        squares = (line - others) ** 2
        squares[0, columns] = line**2
        fresh = np.array([np.nansum(squares, axis=2), np.sum(~np.isnan(squares), axis=2)])
        steps = np.s_[:, [0, 1], [columns + 1, columns]]  # to the next pixel, along the line and across it
        now, new = fresh[steps].sum(axis=1), False
        if now[0] > 0 and (observed < 64 or n % spacing == 0):
            kept = 1 - spacing / max(128, 32768 / width)
            farthest = 8 * _mean(fresh[:, rows, columns]) < _mean(held[:, rows, columns]) and rows > 1
            if farthest or 8 * _mean(now) < _mean(held[steps].sum(axis=1)):  # what is held is a past burst
                kept *= max(0.25, 0.5 ** (now[1] / 64))
            held, observed = kept * held + fresh, observed + 1
            roughness = max(float(_mean(held[steps].sum(axis=1))) - 2 * variances[n], 0.2 * variances[n])
            low, high = sorted([roughness, designed_roughness])
            wait = 8 if high > 2 * low else min(max(64, n // 8), 1024) if high > 1.15 * low else 4096
            if new := observed.bit_count() == 1 or n - designed_at >= wait:
                designed_at, designed_roughness = n, roughness
        means = _mean(held)
        covariance = means[0, columns] - means / 2
        covariance[0, columns] = means[0, columns]
        covariance[0, :columns] = covariance[0, :columns:-1]
        yield Moments(covariance, held[1, 0, columns], new)


def _mean(sum_and_count: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.asarray(sum_and_count[0] / sum_and_count[1])
