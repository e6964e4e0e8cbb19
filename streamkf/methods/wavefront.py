"""Dzieliński's wavefront filter, on overlapping strips.

It is (`columns` + `keep`) // 2 + `lag` lines late. With `StateSpace2D`, it departs from the paper in these ways:

- The state is one wavefront and the share of the next that is already fixed. The paper stacks two and calls their noise
  white, but each w drives both.
- A picture's model has one state, three neighbours, and G1 = G2 = 0, since three-fold noise puts a null in the
  spectrum. With no model, a built-in one is stretched to the stream's roughness, as a direct fit is erratic.
- Each row of the quarter-plane gain is the best over its quadrant, since (19) does not minimise (8).
- The estimate is filtered on a grid and smoothed in a stream, where (16) only predicts.
- The stream uses overlapping strips with steady gains, since a wavefront across W columns spans W lines. A strip's
  first column follows a 1-D model. Its mean, mirrored borders and interpolated gaps look outside the quadrant, so only
  `filter` is strictly causal.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks import whole
from ..gains.wavefront_strip import WavefrontStrip, as_picture_model, steady_gains
from ..kernels.dzielinski.wavefront import WavefrontFilter
from ..kernels.shared.interpolate import Interpolate
from ..kernels.shared.moments import Moments
from ..kernels.shared.zero_mean import ZeroMean
from ..models.fitting import field
from ..models.fitting.quarter_plane import best_prediction
from ..models.nshp import NSHPModel, check_model
from ..models.state_space import Causality, StateSpace2D, check_causality
from .base import Design, Method, Tuning

_MOMENT_REACH = 2
_MOST_COLUMNS = 64
_MOST_STRIP_STATES = 256  # columns times states; the design's work is the cube of twice this


@dataclass(frozen=True, kw_only=True)
class Wavefront(Method):
    """A Kalman filter whose state is an anti-diagonal of each of many overlapping strips.

    model
        From `fit_model`, or a StateSpace2D with one output and no inputs, whose `v` gives way to sigma. Without one it
        is estimated from the stream.
    columns
        The width of a strip.
    keep
        How many of a strip's middle columns are written; by default all but two at each side.
    causality
        "half" uses each whole wavefront. "quarter" uses only the samples above and to the left of a pixel.
    lag
        Wavefronts that are read beyond a pixel's own before it is written: 3, or 0 with "quarter".

    >>> noisy = np.random.default_rng(0).normal(120, 10, (40, 48)).astype("uint8")
    >>> bool(streamkf.filter_image(noisy, method=streamkf.Wavefront(columns=8), sigma=10).std() < 6)
    True
    """

    model: NSHPModel | StateSpace2D | None = None
    columns: int = 10
    keep: int | None = None
    causality: Causality = "half"
    lag: int | None = None

    def __post_init__(self) -> None:
        check_model(self.model, StateSpace2D)
        if self._strip().columns * self._states() > _MOST_STRIP_STATES:
            raise ValueError(f"columns times the model's {self._states()} states must be at most {_MOST_STRIP_STATES}")

    def _states(self) -> int:
        return 1 if self.model is None else int(as_picture_model(self.model).c.shape[1])

    def _strip(self) -> WavefrontStrip:
        check_causality(self.causality)
        columns = whole("columns", self.columns, 1, _MOST_COLUMNS)
        keep = max(columns - 4, 1) if self.keep is None else whole("keep", self.keep, 1, columns)
        lag = (3 if self.causality == "half" else 0) if self.lag is None else whole("lag", self.lag, 0, _MOST_COLUMNS)
        if lag and self.causality == "quarter":
            raise ValueError("a quarter-plane estimate reads nothing beyond its pixel, so lag must be 0")
        return WavefrontStrip(columns, keep, lag, self.causality)

    def _design(self, width: int, std: bool) -> Design:
        strip, model = self._strip(), self.model
        kernel = WavefrontFilter(width, strip.columns, strip.keep, strip.lag, self._states())
        stage = ZeroMean(Interpolate(kernel, along=1, reach=1))
        if model is not None:

            def follow_noise(tuning: Tuning) -> None:
                kernel.set_gains(*_given_gains(strip, model, tuning.noise_variance * tuning.unit * tuning.unit))

            return Design(stage, follow_noise)

        moments = Moments(stage, _MOMENT_REACH, _MOMENT_REACH)

        def follow_picture(tuning: Tuning) -> None:
            measured = np.array(moments.covariance()) / tuning.noise_variance
            kernel.set_gains(*_built_in_gains(strip, *field.axis_snrs(measured)))

        return Design(moments, follow_picture)

    def _fit(self, image: NDArray[Any], sigma: float) -> StateSpace2D:
        return StateSpace2D.fit(image, sigma=sigma)


def _tables(strip: WavefrontStrip, model: StateSpace2D, noise_variance: float) -> list[bytes]:
    return [table.astype(np.float32).tobytes() for table in steady_gains(strip, model, noise_variance)]


@lru_cache(maxsize=16)
def _given_gains(strip: WavefrontStrip, model: NSHPModel | StateSpace2D, noise_variance: float) -> list[bytes]:
    return _tables(strip, as_picture_model(model), noise_variance)


@lru_cache(maxsize=256)
def _built_in_gains(strip: WavefrontStrip, across: float, along: float) -> list[bytes]:
    """Three coefficients fitted straight to noisy moments at lag one are too erratic."""
    return _tables(strip, StateSpace2D(**best_prediction(field.stretched_covariance(across, along))), 1)
