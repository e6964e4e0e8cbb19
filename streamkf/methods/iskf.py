"""Subrahmanyam, Rajagopalan and Aravind's importance-sampling Kalman filter.

It departs from the paper in these ways:

- One set of samples, in opposite pairs, serves every pixel. For (3) it fills a table, since the variance depends only
  on the neighbours' scatter.
- Γ follows sigma, since data may have any units. The defaults were chosen on scikit-image's pictures.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import real, whole
from ..kernels.subrahmanyam.iskf import KNOTS, SampledISKF, TabledISKF
from .base import Design, Method, Tuning

Floats = NDArray[np.float64]

SAMPLER_VARIANCE = 45  # in Γ: the paper's 15 β², with β² = 3 Γ
SPREAD_PER_NOISE_VARIANCE = 0.05
_SPREADS = 1e-15, 1e15  # in working units: the table's float32 abscissa stays finite


@lru_cache(maxsize=8)
def draws(samples: int, seed: int) -> Floats:
    """From the sampler B, in units of √Γ. They come in opposite pairs, so that a symmetric prior adds no bias."""
    half = np.random.default_rng(seed).normal(0, np.sqrt(SAMPLER_VARIANCE), samples // 2)
    pairs = np.concatenate([half, -half])
    pairs.flags.writeable = False
    return pairs


@lru_cache(maxsize=8)
def _tabled_variances(gamma: float, samples: int, seed: int) -> Floats:
    """The sampled variance (4) of the prior (3), in Γ, at each knot t: there A(s) ∝ (t + s² / 2γ)^-γ."""
    squares = draws(samples, seed) ** 2
    variances = np.empty(len(KNOTS))
    for i, t in enumerate(KNOTS):
        logs = squares / (2 * SAMPLER_VARIANCE) - gamma * np.log1p(squares / (2 * gamma * t))
        weights = np.exp(logs - logs.max())
        variances[i] = weights @ squares / weights.sum()
    return variances


@dataclass(frozen=True, kw_only=True)
class ISKF(Method):
    """Subrahmanyam, Rajagopalan and Aravind's filter, which predicts each pixel from a discontinuity-adaptive prior.

    spread
        The paper's Γ, in the data's units squared. Smaller is smoother. With none, it is sigma² / 20.
    gamma
        The paper's γ. Smaller gives the prior longer tails.
    samples, seed
        The even number of importance samples, and their seed. Up to gamma 1.5 the prior's variance is infinite, and
        the sampled one depends on both.
    prior
        A function (x, west, north, northwest) that gives the log density, up to a constant, at an array of values x.
        All four are measured from the neighbours' mean, in units of √spread. It is called at every pixel.

    >>> noisy = np.random.default_rng(0).normal(120, 10, (40, 48)).astype("uint8")
    >>> bool(streamkf.filter_image(noisy, method=streamkf.ISKF(spread=5), sigma=10).std() < 6)
    True
    """

    spread: float | None = None
    gamma: float = 1.75
    samples: int = 1000
    seed: int = 0
    prior: Callable[[Floats, float, float, float], ArrayLike] | None = None

    def __post_init__(self) -> None:
        if self.spread is not None and real("spread", self.spread) <= 0:
            raise ValueError(f"spread must be above 0, not {self.spread}")
        real("gamma", self.gamma, 0.01, 1000)
        if whole("samples", self.samples, 2, 100_000) % 2:
            raise ValueError(f"samples must be even, since they are drawn in opposite pairs, not {self.samples}")
        whole("seed", self.seed, 0, 2**64 - 1)
        if self.prior is not None:
            if not callable(self.prior):
                raise TypeError(f"prior must be a function (x, west, north, northwest), not {self.prior!r}")
            self._log_weights(0.0, 0.0, 0.0)  # a prior of the wrong form fails here, not in mid-stream

    def _design(self, width: int, std: bool) -> Design:
        if self.prior is not None:
            sampled = SampledISKF(width, draws(self.samples, self.seed), self._log_weights)
            return Design(sampled, lambda tuning: sampled.set_variances(self._spread(tuning), tuning.noise_variance))
        tabled = TabledISKF(width)

        def retune(tuning: Tuning) -> None:
            spread = self._spread(tuning)
            variances = spread * _tabled_variances(self.gamma, self.samples, self.seed)
            tabled.set_gains((variances / (variances + tuning.noise_variance)).tolist(), 1 / (6 * spread * self.gamma))

        return Design(tabled, retune)

    def _spread(self, tuning: Tuning) -> float:
        """Γ in working units."""
        if self.spread is None:
            spread = SPREAD_PER_NOISE_VARIANCE * tuning.noise_variance
        else:
            spread = self.spread / tuning.unit / tuning.unit
        return min(max(spread, _SPREADS[0]), _SPREADS[1])

    def _log_weights(self, west: float, north: float, northwest: float) -> Floats:
        assert self.prior is not None
        x = draws(self.samples, self.seed)
        logs = np.asarray(self.prior(x, west, north, northwest), np.float64)
        if logs.shape != x.shape:
            raise ValueError(f"the prior must return one log density for each of {len(x)} values, not {logs.shape}")
        return logs + x * x / (2 * SAMPLER_VARIANCE)
