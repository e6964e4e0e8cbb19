"""The adaptive strip filter: every strip has a model of its own, found afresh on every line."""

from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from .._checks import Array
from ..kernels.adaptive.kernel import AdaptiveKernel
from ..models.adaptive import PassConstants, fitted_passes
from .base import Design, Method

# The room in the kernel's Constants, of kernels/adaptive_types.pxd.
_MOST_HIDDEN = 64
_MOST_TAPS = 9
_MOST_LINES = 8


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
        return Design(AdaptiveKernel(width, _packed_passes(best=bool(self.best)), 2 if self.best else 1))


def _layer(weights: Array, bias: Array, rows: int, inputs: int) -> Array:
    """Each row as pairs of int16 weights, then its bias."""
    padded = np.zeros((rows, inputs), np.int64)
    padded[: weights.shape[0], : weights.shape[1]] = weights
    pairs = padded[:, 1::2] << 16 | padded[:, ::2] & 0xFFFF
    return np.column_stack([pairs, np.pad(bias, (0, rows - len(bias)))]).astype(np.int32)


@cache
def _packed_passes(*, best: bool) -> list[tuple[int, int, int, int, bytes]]:
    return [(each.hidden, each.group, each.reach, each.lag, _packed(each)) for each in fitted_passes(best=best)]


def _packed(fitted: PassConstants) -> bytes:
    leak = (
        np.cos(np.pi * np.outer(np.arange(8), np.arange(8) + 0.5) / 8) @ fitted.half_window / fitted.half_window.sum()
    )
    reals = [
        fitted.half_window,
        leak,
        fitted.half_blend / fitted.half_window / 8,
        fitted.half_blend,
        fitted.noise_gains,
        np.pad(fitted.taps, ((0, 0), (0, _MOST_TAPS - fitted.taps.shape[1]))),
        fitted.sideways,
        fitted.prior,
        fitted.decay,
        np.pad(fitted.taper, (0, _MOST_LINES - len(fitted.taper))),
        fitted.calibration / fitted.noise_gains[[0, 8, *range(1, 8)]],
    ]
    fields = [
        *(values.astype(np.float32) for values in reals),
        _layer(fitted.first, fitted.first_bias, _MOST_HIDDEN, fitted.first.shape[1]),
        _layer(fitted.second, fitted.second_bias, len(fitted.second), _MOST_HIDDEN),
    ]
    return b"".join(field.tobytes() for field in fields)
