from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..engine.stage import Stage

KNOTS: list[float]

class TabledISKF(Stage):
    def __init__(self, width: int) -> None: ...
    def set_gains(self, gains: Sequence[float], per_scatter: float) -> None: ...

class SampledISKF(Stage):
    def __init__(
        self, width: int, draws: NDArray[np.float64], log_weights: Callable[[float, float, float], NDArray[np.float64]]
    ) -> None: ...
    def set_variances(self, spread: float, noise_variance: float) -> None: ...
