"""Woods and Radewan's strip processor.

It departs from the paper in these ways:

- The strip's model comes from the Yule-Walker equations, not (20)-(22), so it matches the correlations with earlier
  lines right to the edges. Its covariance starts from (29), is frozen once settled, and runs again after a lost line or
  a new model. It corrects one line more than the paper's state holds.
- It predicts missing samples as `rukf` does.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from .. import _checks
from ..gains.strip_model import StripModel, strip_model
from ..kernels.engine.stage import Stage
from ..kernels.woods_radewan.strip import StripKernel
from ..models.nshp import NSHPModel
from .base import Design
from .nshp import Levels, NSHPMethod

_MOST_STRIP_WIDTH = 128


@dataclass(frozen=True, kw_only=True)
class Strip(NSHPMethod[StripModel]):
    """Woods and Radewan's vector Kalman filter on overlapping strips.

    order
        Of the model that is fitted as the stream runs: M, or (M1 along the line, M2 lines up). The default is 2.
    model
        A model from `fit_model`, in place of that one.
    distance
        D, the picture's correlation distance: how far the kept pixels stay from a strip's edges.
    strip_width
        W. The default is 2 D more than `keep`.
    keep
        How many pixels in the middle of each strip are kept. The default is 2 D, which costs least, or else what
        `strip_width` leaves, but at least half of it.

    >>> noisy = np.random.default_rng(0).normal(120, 10, (40, 48)).astype("uint8")
    >>> bool(streamkf.filter_image(noisy, method=streamkf.Strip(distance=3), sigma=10).std() < 6)
    True
    """

    distance: int = 2
    strip_width: int | None = None
    keep: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.whole("distance", self.distance, 1, _MOST_STRIP_WIDTH // 4)
        for name, value in (("strip_width", self.strip_width), ("keep", self.keep)):
            if value is not None:
                _checks.whole(name, value, 1, _MOST_STRIP_WIDTH)
        _checks.whole("strip_width", self._strip_width, 1, _MOST_STRIP_WIDTH)
        _checks.whole("keep", self._keep, 1, self._strip_width)

    @property
    def _strip_width(self) -> int:
        return self.strip_width or 2 * self.distance + (self.keep or 2 * self.distance)  # (32)

    @property
    def _keep(self) -> int:
        return self.keep or max(self._strip_width - 2 * self.distance, (self._strip_width + 1) // 2)

    def _design(self, width: int, std: bool) -> Design:
        if width < self._strip_width:
            return replace(self, strip_width=width, keep=width)._design(width, std)
        return super()._design(width, std)

    def _gains(self, model: NSHPModel) -> StripModel:
        return strip_model(model, self._strip_width)

    def _kernel(self, width: int) -> tuple[Stage, Callable[[StripModel, Levels], None]]:
        kernel = StripKernel(width, self._order[1], self._strip_width, self._keep)

        def tune(strip: StripModel, levels: Levels) -> None:
            tables = strip.transition.tobytes(), strip.drive.tobytes(), strip.prior.tobytes()
            kernel.tune(*tables, levels.noise, levels.least_limit)

        return kernel, tune
