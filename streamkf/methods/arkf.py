"""The three-neighbour autoregressive Kalman filter.

It takes the line above as known inputs with their error variances, as the text means; the printed F is one-dimensional.
It is fitted to the stream, with a drive of at least 0.3 sigma², or it smears edges.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..kernels.shared.moments import Moments
from ..kernels.shared.zero_mean import ZeroMean
from ..kernels.subrahmanyam.arkf import ThreeNeighbours
from ..models.fitting.online import built_in_model, model_from_moments, moment_reach
from ..models.fitting.picture import fit_model
from ..models.nshp import NSHPModel, check_model, covariance_of
from ..models.stability import SAFE_RADIUS
from ..models.support import Floats, Order, joint_matrix
from .base import Design, Method, Tuning

_ORDER = 1, 1
_UP, _LEFT = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])  # the pixel, then its west, north and north-west
_SNRS = 1e-12, 1e18  # float32 holds the variances between
# Of the running moments. The filter takes its neighbours' errors as independent, and so trusts a smooth model too much.
_NOISE_TAKEN_OUT = 0.85
# In noise variances. Noise that is not white leaves the moments next to no drive, and the filter would smear edges.
_LEAST_DRIVE = 0.3


def _predictor(covariance: Floats, used: list[int]) -> Floats:
    """The best (west, north, northwest) from the neighbours that are `used`, then the variance that is left."""
    weights = np.zeros(4)
    weights[used] = np.linalg.solve(covariance[np.ix_(used, used)], covariance[0, used])
    return np.append(weights[1:], covariance[0, 0] - weights @ covariance[0])


def _is_stable(west: float, north: float, northwest: float) -> bool:
    """Huang's test: the pole from line to line, (north + northwest z) / (1 - west z), is largest at z = ±1."""
    return abs(north + northwest) < SAFE_RADIUS * (1 - west) and abs(north - northwest) < SAFE_RADIUS * (1 + west)


@lru_cache(maxsize=8)
def neighbour_covariance(model: NSHPModel) -> Floats:
    """Of a pixel and its three neighbours, with as much white noise added as makes their predictor stable."""
    covariance = joint_matrix(covariance_of(model, _ORDER), _UP, _LEFT)
    whitening = 1e-6 * covariance[0, 0] * np.eye(4)
    while not _is_stable(*_predictor(covariance, [1, 2, 3])[:3]):
        covariance = covariance + whitening
        whitening *= 2
    return covariance


@dataclass(frozen=True, kw_only=True)
class ARKF(Method):
    """A Kalman filter that predicts each pixel from its west, north and north-west neighbours: the baseline of ISKF.

    model
        An NSHP model of any order, which is reduced to those three. With none, it is estimated from the stream.

    >>> noisy = np.random.default_rng(0).normal(120, 10, (40, 48)).astype("uint8")
    >>> bool(streamkf.filter_image(noisy, method=streamkf.ARKF(), sigma=10).std() < 6)
    True
    """

    model: NSHPModel | None = None

    _order: ClassVar[Order] = _ORDER
    _has_steady_gains: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_model(self.model)

    def _fit(self, image: NDArray[Any], sigma: float) -> NSHPModel:
        return fit_model(image, _ORDER, sigma)

    def _first_model(self) -> NSHPModel:
        """For noise of variance 1."""
        return built_in_model(_ORDER, 1)

    def _online_model(self, covariance: ArrayLike, samples: float, noise_variance: float) -> NSHPModel:
        return model_from_moments(covariance, samples, _ORDER, _NOISE_TAKEN_OUT * noise_variance)

    def _design(self, width: int, std: bool) -> Design:
        kernel = ThreeNeighbours(width)
        moments = Moments(kernel, *moment_reach(_ORDER))

        def retune(tuning: Tuning) -> None:
            if self.model is not None:
                model, unit = self.model, tuning.unit
            elif moments.samples:
                model, unit = self._online_model(moments.covariance(), moments.samples, tuning.noise_variance), 1
            else:
                model, unit = self._first_model(), tuning.noise_variance**-0.5
            covariance = neighbour_covariance(model)
            variance = float(covariance[0, 0])
            snr = min(max(variance / unit / unit / tuning.noise_variance, _SNRS[0]), _SNRS[1])
            inside, first_line, first_column = (
                _predictor(covariance / variance * snr, used).tolist() for used in ([1, 2, 3], [1], [2])
            )
            if self.model is None:
                inside[3] = max(inside[3], _LEAST_DRIVE)
            kernel.set_model(inside, first_line, first_column, snr)

        return Design(
            ZeroMean(kernel if self.model is not None else moments),
            retune,
            lambda: self.model is None and moments.take_request(),
        )
