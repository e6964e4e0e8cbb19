"""The bank of reduced update filters, pixel by pixel over a whole grey image with NaN for gaps."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ..gains.steady_state import steady_state
from ..models.bank import NEAR, OCTAVES, ORDER, FittedBank
from ..models.fitting.online import built_in_model, model_from_moments
from ..models.nshp import NSHPModel
from ..models.support import Floats
from .borders import RUN_IN, SEED_REACH, with_run_in
from .known_noise import KnownNoise, curve_at
from .learning import Tuned, learned, white_variance
from .mean import MEMORY, running_mean

if TYPE_CHECKING:
    from ..methods.rukf_bank import RUKFBank

_DOWN_WINDOW = [0.249, 0.539, 0.857, 1, 0.857, 0.539, 0.249]
_ALONG_WINDOW = [0.6, 1, 0.6]  # pairs of columns


class Scene(NamedTuple):
    """As it is known once a line has come in."""

    noise: Floats  # each pixel's variance
    mean: float
    noise_factor: float  # the mean of `noise` over the variance at the usual level
    roughness: float
    shown: tuple[float, float]  # the range of the line, the levels and the mean


class Lanes(NamedTuple):
    """The models are on the last axis. Variances are in units of the noise's."""

    coefficients: Floats
    gains: Floats
    predicted_variance: Floats
    final_variance: Floats


@dataclass(frozen=True)
class _OneLane:
    """What `learned` needs to know."""

    model: NSHPModel | None
    _order = ORDER
    _has_steady_gains = True

    def _first_model(self) -> NSHPModel:
        return built_in_model(ORDER, 1)

    def _online_model(self, covariance: ArrayLike, samples: float, noise_variance: float) -> NSHPModel:
        return model_from_moments(covariance, samples, ORDER, noise_variance)


def bank(image: Floats, noise: KnownNoise, options: "RUKFBank") -> tuple[Floats, Floats]:
    """The estimate and its error's variance."""
    usual = np.array([white_variance(curve_at(noise, n)) for n in range(len(image) + 1)])
    scenes = list(_scenes(image, noise))
    factors = np.array([1, *(scene.noise_factor for scene in scenes)])
    given, fitted = options._given_models, options._fitted()
    smoothest = min(given, key=lambda model: model.variance, default=None)
    tuned = learned(_OneLane(smoothest), image - running_mean(image), usual, filtered_late=0, factors=factors)
    lanes = [
        _lanes(given, fitted, own, own.sigma**2 / (variance * scene.noise_factor), scene.roughness)
        for own, variance, scene in zip(tuned, usual, scenes, strict=False)
    ]
    estimates, innovations = _filtered(image, scenes, lanes)
    return _mixed(estimates, np.where(np.isnan(image)[..., None], np.nan, innovations), scenes, lanes, fitted)


def _scenes(image: Floats, noise: KnownNoise) -> Iterator[Scene]:
    """A pixel's level is the mean of three columns of L ← (L + y) / 2. The roughness comes from its changes."""
    levels, lines = np.full(image.shape[1], np.nan), 0
    mean, factor, roughness = 0.0, 1.0, 0.0
    for n, line in enumerate(image):
        down = _means_of_three(line - levels, 0)
        levels = np.where(np.isnan(line), levels, np.where(np.isnan(levels), line, (line + levels) / 2))
        level, curve = _means_of_three(levels, 0), curve_at(noise, n)
        usual = white_variance(curve)
        on_curve = np.interp(np.where(np.isnan(level), levels, level), curve.levels, curve.variances)
        on_curve = np.nan_to_num(on_curve, nan=curve.variances[0]) * white_variance(curve, 1)
        variance = np.maximum(on_curve, usual / 64) * curve.factors
        before, now = (1 + 2 * 4.0 ** np.array([1 - lines, -lines])) / 3  # what noise alone gives L
        along = _means_of_three(levels, 3) - level + 0 * line
        excess = np.array([down**2 / variance - (1 + before) / 3, along**2 / variance - 2 * now / 3])
        if not np.isnan(line).all():
            lines = min(lines + 1, MEMORY)
            mean += (np.nanmean(line) - mean) / lines
            factor += (variance[~np.isnan(line)].mean() / usual - factor) / lines
        if not np.isnan(excess).all():
            roughness += (min(2 * np.nanmean(excess), 16384) - roughness) / lines
        seen = [*line, *levels, mean]
        yield Scene(variance, mean, factor, roughness, (np.nanmin(seen), np.nanmax(seen)))


def _means_of_three(row: Floats, ahead: int) -> Floats:
    return np.asarray(sliding_window_view(np.pad(row, 4, "reflect"), 3).mean(axis=1)[3 + ahead :][: len(row)])


@lru_cache(maxsize=64)
def _designed(*models: NSHPModel) -> Lanes:
    states = [steady_state(each, (max(each.order[0], NEAR), max(each.order[1], NEAR))) for each in models]
    return Lanes(
        np.dstack([each.coefficients for each in models]),
        np.dstack([each.gain for each in states]),
        np.array([each.innovation_variance - 1 for each in states]),
        np.array([each.final_variance for each in states]),
    )


def _lanes(given: list[NSHPModel], fitted: FittedBank, own: Tuned, stale: float, roughness: float) -> Lanes:
    """`stale` is the noise's variance at the last design, over the present one."""
    models = [NSHPModel(each.coefficients, each.variance / own.sigma**2) for each in given] or [own.model]
    designed = _designed(*models)
    designed = designed._replace(predicted_variance=stale * designed.predicted_variance)
    if given:
        return designed
    place = float(np.interp(np.log2(max(roughness, 1e-30)), OCTAVES, range(len(OCTAVES))))
    below = min(int(place), len(OCTAVES) - 2)
    rows = [_designed(*(fitted.model_at(k, at) for k in range(len(fitted.models)))) for at in OCTAVES[below:][:2]]
    parts = zip(designed, *rows, strict=True)
    return Lanes(*(np.concatenate([first, low + (place - below) * (high - low)], -1) for first, low, high in parts))


def _filtered(image: Floats, scenes: list[Scene], lanes: list[Lanes]) -> tuple[Floats, Floats]:
    """Each model's estimates and innovations. Beyond the run-in, a line lies at the level of its end."""
    z, count = with_run_in(image), len(lanes[0].final_variance)
    above, margin = len(lanes[0].gains) - 1, lanes[0].gains.shape[1] // 2
    x, e = np.zeros((above + len(z), z.shape[1] + 2 * margin, count)), np.zeros((*z.shape, count))

    def region(n: int, m: int, table: Floats) -> Floats:
        reach = table.shape[1] // 2
        return x[above + n + 1 - len(table) : above + n + 1, margin + m - reach : margin + m + reach + 1]

    for n, (line, scene) in enumerate(zip(z, scenes, strict=True)):
        near = sliding_window_view(np.pad(line, SEED_REACH, constant_values=np.nan), 2 * SEED_REACH + 1)
        counts = np.sum(~np.isnan(near), axis=1)
        seeds = np.where(counts, np.nansum(near, axis=1) / np.maximum(counts, 1), scene.mean)
        x[above + n if n else 0 : above + n + 1] = np.pad(seeds, margin, "edge")[:, None]
        c, K = lanes[n].coefficients[::-1, ::-1], lanes[n].gains[::-1, ::-1]
        offset = (1 - c.sum(axis=(0, 1))) * scene.mean
        for m, sample in enumerate(line):
            x[above + n, margin + m] = prediction = offset + np.sum(c * region(n, m, c), axis=(0, 1))  # (56)
            e[n, m] = (prediction.clip(*scene.shown) if np.isnan(sample) else sample) - prediction
            region(n, m, K)[...] += K * e[n, m]  # (60)
    return x[above:, margin + RUN_IN : -margin - RUN_IN], e[:, RUN_IN:-RUN_IN]


def _mixed(x: Floats, e: Floats, scenes: list[Scene], lanes: list[Lanes], fitted: FittedBank) -> tuple[Floats, Floats]:
    (height, width, count), late = x.shape, len(lanes[0].gains) - 1
    R = np.array([scene.noise for scene in scenes])[..., None]
    S = 1 + np.array([each.predicted_variance for each in lanes])[:, None]
    misfits = np.add.reduceat(np.nan_to_num(e**2 / (S * R) + np.log(S)), range(0, width, 2), axis=1)
    windows = sliding_window_view(np.pad(misfits, ((NEAR, NEAR), (1, 1), (0, 0))), (2 * NEAR + 1, 3), axis=(0, 1))
    shares, estimate, variance = np.full(count, 1 / count), np.empty((height, width)), np.empty((height, width))
    for n, summed in enumerate(windows @ _ALONG_WINDOW @ _DOWN_WINDOW):
        costs = fitted.sharpness * summed - np.log(shares + fitted.least_share)
        weights = np.maximum(1 - (costs - costs.min(axis=1, keepdims=True)) / 16, 0) ** 16
        weights /= weights.sum(axis=1, keepdims=True)
        shares += min(width / 4096, 0.25) * (weights.mean(axis=0) - shares)
        weights = weights.repeat(2, axis=0)[:width]
        estimate[n] = np.sum(weights * x[n], axis=1)
        own = R[n] * lanes[min(n + late, height - 1)].final_variance
        variance[n] = np.sum(weights * (own + (x[n] - estimate[n, :, None]) ** 2), axis=1)
    return estimate, variance
