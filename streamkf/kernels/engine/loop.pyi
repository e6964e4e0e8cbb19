from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .stage import Stage

VECTOR_LANES: int
RANGE: float
HUGE_VALUE: float
EVENT_RETUNE: int
EVENT_ANCHOR: int
EVENT_RESTART: int

class Engine:
    used_bytes: int
    state_bytes: int
    taken: int
    event: int
    centres: list[float] | None
    unit: float
    lines_in: int
    def __init__(
        self,
        stage: Stage,
        dtype: np.dtype[Any],
        output_dtype: np.dtype[Any],
        channels: int,
        alpha: bool,
        limits: tuple[float, float],
        *,
        nodata: float | None,
        passed: Sequence[int],
        blind: bool,
        tunes: bool,
        std: bool,
        in_counts: bool,
    ) -> None: ...
    def bind(self, memory: memoryview) -> int: ...
    def restart(self) -> None: ...
    def anchor(
        self, centres: Sequence[float], unit: float, noise_variance: float, has_centre: bool, has_unit: bool
    ) -> None: ...
    def noise_variances(self) -> list[float]: ...
    def mark_designed(self, c: int, least_variance: float, most_variance: float) -> None: ...
    def drifted_channels(self) -> list[bool]: ...
    def set_workers(self, workers: int) -> None: ...
    def work(self, thread: int) -> None: ...
    def run(
        self, lines: NDArray[Any] | None, mask: NDArray[Any] | None, out: NDArray[Any], std: NDArray[Any] | None
    ) -> int: ...
