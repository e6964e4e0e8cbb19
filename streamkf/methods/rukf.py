"""Woods and Radewan's reduced update filter, in its steady state.

It is M2 lines late, or as many as `update` spans, up to 16. The exact filters (11) and (13), and the banded form
(64)-(65), are in `reference/exact.py`. It departs from the paper in these ways:

- The steady gain is solved for as a fixed point, and a test holds it to the settled recursion. If it does not converge,
  as for a correlation of 0.998 both ways with a drive under 10⁻⁴ of the noise, a warning says so and the filter smooths
  less. Only a short recursion is then serial, and the kernel runs it on several parts of the line at once.
- `rukf` and `strip-rukf` run in over 16 mirrored columns, under lines that hold the first line's local mean.
- Missing samples are predicted, within the line's largest sample or four deviations of the model, since some patterns
  of gaps are unstable. Gains do not adapt to single gaps, and a gap's `std` is rough.
- The spectral factor is cut to the model's support with its sum kept, and tapered only as far as stability needs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..gains.steady_state import steady_state
from ..kernels.engine.stage import Stage
from ..kernels.woods_radewan.rukf import MOST_UPDATE, RESPONSE_LENGTH, RUKFKernel
from ..models.nshp import NSHPModel
from ..models.support import Floats, Order, as_order
from .nshp import Levels, NSHPMethod

_NEGLIGIBLE = 1e-6  # of an innovation: a few roundings of float32


@dataclass(frozen=True)
class Gains:
    tables: list[bytes]
    reach: int
    variance: float


@dataclass(frozen=True, kw_only=True)
class RUKF(NSHPMethod[Gains]):
    """Woods and Radewan's reduced update Kalman filter, with its steady gain.

    order
        Of the model that is fitted as the stream runs: M, or (M1 along the line, M2 lines up). The default is 2.
    model
        A model from `fit_model`, in place of that one.
    update
        The order of the region that each sample updates. At least the model's, which is the default.

    >>> noisy = np.random.default_rng(0).normal(120, 10, (40, 48)).astype("uint8")
    >>> bool(streamkf.filter_image(noisy, method=streamkf.RUKF(order=1), sigma=10).std() < 6)
    True
    """

    update: int | tuple[int, int] | None = None

    _has_steady_gains: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if any(reach < least for reach, least in zip(self._update, self._order, strict=True)):
            raise ValueError(f"update must be at least the model's order, {self._order}, not {self.update}")
        if isinstance(self.update, list):
            object.__setattr__(self, "update", self._update)

    @property
    def _update(self) -> Order:
        return self._order if self.update is None else as_order("update", self.update, MOST_UPDATE)

    def _gains(self, model: NSHPModel) -> Gains:
        state = steady_state(model, self._update)
        feedback = state.feedback[0, state.feedback.shape[1] // 2 + 1 :]
        carried = _responses(feedback)
        impulse = np.concatenate([[1], carried[0, : RESPONSE_LENGTH - 1]])
        tables = model.coefficients, state.gain, feedback, impulse, carried[:, :RESPONSE_LENGTH]
        reach = 1 + int(np.flatnonzero(np.abs(carried).max(axis=0) > _NEGLIGIBLE).max(initial=-1))
        return Gains([table.astype(np.float32).tobytes() for table in tables], reach, state.final_variance)

    def _kernel(self, width: int) -> tuple[Stage, Callable[[Gains, Levels], None]]:
        kernel = RUKFKernel(width, *self._order, *self._update)

        def tune(gains: Gains, levels: Levels) -> None:
            kernel.tune(gains.tables, gains.reach, gains.variance, levels.least_limit)

        return kernel, tune


def _responses(feedback: Floats) -> Floats:
    """[k, m] is e(m) after e(-1 - k) = 1, in e(m) = -Σ b(k) e(m - k); twice as far as the kernel's tables go."""
    step = np.eye(len(feedback), k=-1)
    step[0] = -feedback
    responses = step[:1]
    while len(responses) < 2 * RESPONSE_LENGTH:
        responses, step = np.vstack([responses, responses @ step]), step @ step
    return responses.T
