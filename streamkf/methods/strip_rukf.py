"""Wu and Kundu's strip RUKF.

It departs from the paper in these ways:

- The covariance is a band, O(M³L), not dense, O(M²L²). The paper does not give P12 and P22, so each strip starts from
  the full-width filter's steady values, as does one whose variance turns negative.
- With Gaussian noise and no gaps `strip-rukf` therefore returns what `rukf` does. One line records its gains, and if
  the strips agree to 10⁻⁵, later lines replay them. The live covariance is ten times slower.
- The score is exact by default: with 1% of impulses the saddlepoint one can be seven times too large. (42)-(43) are
  derived from (33), and (56) from (55).
- An outlier with three like it nearby gets the Gaussian update. With no local mean, all beyond an edge would be
  dropped.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .. import _checks
from ..gains.constant_gain import Places
from ..gains.steady_state import steady_state
from ..kernels.engine.stage import Stage
from ..kernels.shared.moments import Moments
from ..kernels.wu_kundu.impulse_screen import ImpulseScreen, Passthrough
from ..kernels.wu_kundu.strip_rukf import StripRUKFKernel
from ..models.nshp import NSHPModel
from ..models.support import Floats
from ..noise.scores import ScoreOptions
from .nshp import Levels, NSHPMethod

_MOST_BAND = 20
_MOST_STRIP_WIDTH = 4096

Tables = tuple[bytes, list[bytes]]


@dataclass(frozen=True, kw_only=True)
class StripRUKF(ScoreOptions, NSHPMethod[Tables]):
    """Wu and Kundu's reduced update Kalman filter in strips, with a live covariance.

    order
        Of the model that is fitted as the stream runs: M, or (M1 along the line, M2 lines up). The default is 2.
    model
        A model from `fit_model`, in place of that one.
    strip_width
        L, in pixels, of which 2 M1 + 1 overlap the strip before.
    band
        How many columns ahead of the present pixel the covariance is live. At least M1; the default is M1 + 1.
    distribution
        Of the noise: "gaussian", "laplacian" or "uniform", each of deviation sigma, or "impulsive".
    score
        "exact", or the paper's "saddlepoint" approximation, which suits Laplacian and uniform noise.
    impulse_rate, impulse_size
        Impulsive noise is Gaussian, but this share of the samples also get a Laplacian impulse, of this mean size in
        sigmas.

    >>> noisy = np.random.default_rng(0).normal(120, 10, (40, 48)).astype("uint8")
    >>> bool(streamkf.filter_image(noisy, method=streamkf.StripRUKF(distribution="laplacian"), sigma=10).std() < 6)
    True
    """

    strip_width: int = 32
    band: int | None = None

    def __post_init__(self) -> None:
        NSHPMethod.__post_init__(self)
        ScoreOptions.__post_init__(self)
        _checks.whole("strip_width", self.strip_width, 2 * self._order[0] + 2, _MOST_STRIP_WIDTH)
        _checks.whole("band", self._band, self._order[0], _MOST_BAND)

    @property
    def _band(self) -> int:
        return self._order[0] + 1 if self.band is None else self.band

    def _with_moments(self, inner: Stage) -> tuple[Stage, Moments]:
        if self.distribution != "impulsive":
            return super()._with_moments(inner)
        watcher, moments = super()._with_moments(Passthrough(inner.width))
        return ImpulseScreen(inner, watcher), moments

    def _gains(self, model: NSHPModel) -> Tables:
        columns, rows = model.order
        column, up = np.divmod(np.arange((columns + 1 + self._band) * (rows + 1)), rows + 1)
        left = columns - column
        coefficients = np.where(left >= -columns, model.coefficients[up, np.maximum(columns + left, 0)], 0)
        past = (up > 0) | (left > 0)
        window = np.zeros((len(up), len(up)))
        window[np.ix_(past, past)] = self._start_covariance(model, up[past], left[past])
        band = _as_band(window, rows + 1).astype(np.float32)
        return coefficients.astype(np.float32).tobytes(), [row.tobytes() for row in band]

    def _start_covariance(self, model: NSHPModel, up: Places, left: Places) -> Floats:
        """The fixed P12 and P22, which the paper does not give: the full-width filter's converged values."""
        return steady_state(model, model.order).error_covariance(up, left)

    def _kernel(self, width: int) -> tuple[Stage, Callable[[Tables, Levels], None]]:
        kernel = StripRUKFKernel(width, *self._order, self.strip_width, self._band, self)
        return kernel, lambda tables, levels: kernel.tune(*tables, levels.drive, levels.noise, levels.least_limit)


def _as_band(window: Floats, depth: int) -> Floats:
    """[i, size + j - i] = P(i, j) for the i of a strip's first window.

    A pixel j beyond it has the covariances that the window's last column has, since it is that column when it enters.
    """
    size = len(window)
    i = np.arange(size)[:, None]
    j = i + np.arange(-size, size)
    beyond = np.maximum(j // depth + 1 - size // depth, 0) * depth
    i, j = i - beyond, j - beyond
    return np.where((i >= 0) & (j >= 0), window[np.maximum(i, 0), np.maximum(j, 0)], 0)
