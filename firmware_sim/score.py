"""How close a board's lines come to the truth."""

from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .sensor import Sensor, psnr


class Score:
    """Sums each line's mean squared error before and after the filter."""

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._noisy = self._filtered = 0.0
        self._lines = 0
        self._waiting: deque[NDArray[np.float64]] = deque()

    def taken(self, number: int, line: NDArray[Any]) -> None:
        self._waiting.append(self._sensor.truth(1, start=number)[0])
        self._noisy += float(np.mean((line - self._waiting[-1]) ** 2))
        self._lines += 1

    def finished(self, lines: NDArray[Any]) -> None:
        for line in lines:
            self._filtered += float(np.mean((line - self._waiting.popleft()) ** 2))

    @property
    def noisy_psnr(self) -> float:
        return psnr(self._noisy / self._lines, self._sensor.maxval)

    @property
    def filtered_psnr(self) -> float:
        return psnr(self._filtered / self._lines, self._sensor.maxval)
