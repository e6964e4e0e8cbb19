from numpy import float64
from numpy.typing import NDArray

from .stage import Stage

class WavefrontFilter(Stage):
    def __init__(self, width: int, columns: int, keep: int, lag: int, states: int) -> None: ...
    def set_gains(self, transitions: NDArray[float64], output: NDArray[float64], gain: NDArray[float64]) -> None: ...
