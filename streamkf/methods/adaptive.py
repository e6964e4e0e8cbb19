"""The adaptive strip filter: every strip has a model of its own, found afresh on every line."""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from .._checks import Array
from ..kernels.adaptive import AdaptiveKernel
from ..models.adaptive import fitted_passes
from .base import Design, Method

# The room in the kernel's Constants, of kernels/adaptive_types.pxd.
_MOST_HIDDEN = 64
_MOST_TAPS = 9


@dataclass(frozen=True, kw_only=True)
class Adaptive(Method):
    """With `best`, strips are twice as close and a second pass takes its model from the first: `adaptive-best`."""

    best: bool = False

    _wants_repair: ClassVar[bool] = True
    _reports_variance: ClassVar[bool] = True
    _shares_work: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not isinstance(self.best, bool | np.bool_):
            raise TypeError(f"best must be True or False, not {self.best!r}")

    def _design(self, width: int, std: bool) -> Design:
        count = 2 if self.best else 1
        return Design(AdaptiveKernel(width, [_packed(index) for index in range(count)], count, std))


def _layer(weights: Array, bias: Array, rows: int, inputs: int) -> Array:
    """Each row as pairs of int16 weights, then its bias."""
    padded = np.zeros((rows, inputs), np.int64)
    padded[: weights.shape[0], : weights.shape[1]] = weights
    pairs = padded[:, 1::2] << 16 | padded[:, ::2] & 0xFFFF
    return np.column_stack([pairs, np.pad(bias, (0, rows - len(bias)))]).astype(np.int32)


@cache
def _packed(index: int) -> tuple[int, int, int, bytes]:
    fitted = fitted_passes()[index]
    analysis = fitted.analysis
    synthesis = (fitted.blend[:, None] * np.linalg.inv(analysis))[:8]
    reals = [
        analysis[:, :8],
        np.vstack([synthesis[:, :8], synthesis[:, 8:]]),
        fitted.half_blend,
        np.pad(fitted.taps, ((0, 0), (0, _MOST_TAPS - fitted.taps.shape[1]))),
        fitted.sideways,
        fitted.prior,
        fitted.calibration,
    ]
    fields = [
        *(values.astype(np.float32) for values in reals),
        _layer(fitted.first, fitted.first_bias, _MOST_HIDDEN, fitted.first.shape[1]),
        _layer(fitted.second, fitted.second_bias, len(fitted.second), _MOST_HIDDEN),
    ]
    return fitted.hidden, fitted.ahead, fitted.lag, b"".join(field.tobytes() for field in fields)
