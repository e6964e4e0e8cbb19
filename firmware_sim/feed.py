"""The lines that a Device sends: a sensor's, a caller's own, or some of a sensor's again and again."""

from collections.abc import Iterable, Iterator
from itertools import cycle
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamkf._checks import real, whole

from .belt import DrawnScene
from .scene import Lines
from .sensor import Sensor

# Samples a second. It is a fixed figure, and not this computer's, so that a seed gives the same lines everywhere.
_FASTEST_SENSOR = 8e6
_REPEATED_LINES = 1024
_MOST_REPEATED_SAMPLES = 1 << 26


class Feed:
    def __init__(self, source: Sensor | Iterable[ArrayLike], line_rate: float | None, repeat: int | None) -> None:
        self._source = source if isinstance(source, Sensor) else Lines(source)
        self.width, self.channels = self._source.width, self._source.channels
        sensor = source if isinstance(source, Sensor) else None
        if not sensor and self._source.dtype not in (np.uint8, np.uint16):
            raise TypeError(f"a device sends uint8 or uint16, not {self._source.dtype}")
        self.height = sensor.height if sensor else None
        self.maxval = sensor.maxval if sensor else None  # of a caller's lines, only the pixel format says
        self.top_of_type = int(np.iinfo(self._source.dtype).max)
        own_rate = sensor.line_rate if sensor else None
        self.line_rate = own_rate if line_rate is None else real("line_rate", line_rate, 1e-3)
        if repeat and not sensor:
            raise ValueError("repeat is for a Sensor's lines; repeat your own with itertools.cycle")
        self.repeat = self._needed_repeat() if repeat is None else whole("repeat", repeat, 0, 1 << 20)
        self._prepared = sensor.read(self.repeat) if sensor and self.repeat else None

    def _needed_repeat(self) -> int:
        """Whole frames of a picture. A scene that comes as lines may end, so it is never repeated."""
        samples = self.width * self.channels
        if not isinstance(self._source, Sensor) or (self.line_rate or 0) * samples <= _FASTEST_SENSOR:
            return 0
        lines = max(min(_REPEATED_LINES, _MOST_REPEATED_SAMPLES // samples), 1)
        if self.height:
            return -(-lines // self.height) * self.height
        return lines if isinstance(self._source._scene, DrawnScene) else 0

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return iter(self._source) if self._prepared is None else cycle(self._prepared)
