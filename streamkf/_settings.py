"""A stream's options, checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._checks import type_limits
from .methods.base import Method


@dataclass(frozen=True)
class Settings:
    width: int
    dtype: np.dtype[Any]  # in native byte order
    channels: int
    alpha: bool
    limits: tuple[float, float]
    method: Method
    sigma: float | None
    strength: float
    std: bool
    threads: int

    @property
    def filtered(self) -> int:
        """How many channels are filtered: all but alpha."""
        return self.channels - self.alpha

    @property
    def blind(self) -> bool:
        return self.sigma is None

    @property
    def idle(self) -> bool:
        """The data pass through untouched."""
        return self.sigma == 0 or self.strength == 0

    @property
    def can_clip(self) -> bool:
        return self.dtype.kind != "f" or self.limits != type_limits(self.dtype)

    @property
    def line_shape(self) -> tuple[int, ...]:
        return (self.width,) if self.channels == 1 else (self.width, self.channels)
