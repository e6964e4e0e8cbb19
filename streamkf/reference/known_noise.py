"""What the stages around a kernel know of one channel's noise, line by line."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]


class Curve(Protocol):
    @property
    def levels(self) -> Floats: ...
    @property
    def variances(self) -> Floats: ...
    @property
    def usual_level(self) -> float: ...
    @property
    def factors(self) -> Floats: ...
    @property
    def shortfall(self) -> float: ...
    @property
    def spectrum(self) -> Floats: ...


#: A sigma, or the curve that is in force at line 0, 1, ... The last holds on.
KnownNoise = float | Sequence[Curve]


class _Flat(NamedTuple):
    levels: Floats
    variances: Floats
    usual_level: float
    factors: Floats
    shortfall: float
    spectrum: Floats


def curve_at(noise: KnownNoise, line: int) -> Curve:
    if isinstance(noise, Sequence):
        return noise[min(line, len(noise) - 1)]
    return _Flat(np.zeros(1), np.array([noise**2], np.float64), 0, np.ones(1), 0, np.ones(9))


def sigma_at(curve: Curve, level: ArrayLike) -> Any:
    return np.sqrt(np.interp(np.asarray(level, np.float64), curve.levels, curve.variances))
