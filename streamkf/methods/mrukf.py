"""Wu and Kundu's whole scheme, the modified RUKF.

It departs from the paper as `strip_rukf` does, and in these ways:

- The model is fitted to the residual without its impulses and noise, not to the HMSMD picture, since the residual is
  what is filtered. It is made stable, or a bounded score would let it run away.
- `mrukf`'s mean is `"despeckled"`, since the multistage median keeps three impulses in a row as a line.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..kernels.wu_kundu.local_mean import LocalMean
from ..kernels.wu_kundu.residual import AroundLocalMean
from ..models.fitting.residual import residual_model
from ..models.nshp import NSHPModel
from ..models.support import Order
from .base import Design
from .hmsmd import HMSMD, check_local_mean
from .strip_rukf import StripRUKF

_DEFAULT_ORDER = 2, 1  # a residual's correlation is short: a higher order, or a wider band, gains next to nothing
_IMPULSE_SIGMAS = 4.5  # a residual beyond this is left out of a fit


@dataclass(frozen=True, kw_only=True)
class MRUKF(StripRUKF):
    """Wu and Kundu's whole scheme: subtract a local mean that keeps edges, filter the residual with the strip RUKF and
    a score function that drops impulses, and add the mean back.

    mean, window, threshold
        The form, window and threshold of HMSMD. The paper's mean is "hmsmd", which it compares with "box".
    model
        Of the residual, not of the picture. With none, it is fitted as the stream runs.
    order, strip_width, band, distribution, score, impulse_rate, impulse_size
        As in StripRUKF, but by default the order is (2, 1), the band is M1 and the noise is impulsive.

    >>> noisy = np.random.default_rng(0).normal(120, 10, (40, 48)).astype("uint8")
    >>> bool(streamkf.filter_image(noisy, method=streamkf.MRUKF(impulse_rate=0.02), sigma=10).std() < 6)
    True
    """

    distribution: str = "impulsive"
    mean: str = "despeckled"
    window: int = 5
    threshold: float = 3.5

    _reports_variance: ClassVar[bool] = False  # the covariance knows nothing of the mean's own error

    def __post_init__(self) -> None:
        super().__post_init__()
        check_local_mean("mean", self.mean, self.window, self.threshold)

    @property
    def _order(self) -> Order:
        return super()._order if self.order or self.model else _DEFAULT_ORDER

    @property
    def _band(self) -> int:
        return self._order[0] if self.band is None else self.band

    def _design(self, width: int, std: bool) -> Design:
        residual = self._zero_mean_design(width, std=False)
        mean = LocalMean(width, self.mean, self.window, self.threshold)
        return replace(residual, kernel=AroundLocalMean(mean, residual.kernel))

    def _first_model(self) -> NSHPModel:
        return residual_model(np.nan, 0, self._order, 1)

    def _online_model(self, covariance: ArrayLike, samples: float, noise_variance: float) -> NSHPModel:
        return residual_model(covariance, samples, self._order, noise_variance)

    def _local_mean(self) -> HMSMD:
        return HMSMD(form=self.mean, window=self.window, threshold=self.threshold)

    def _fit(self, image: NDArray[Any], sigma: float) -> NSHPModel:
        return super()._fit(np.where(np.abs(image) > _IMPULSE_SIGMAS * sigma, np.nan, image), sigma)
