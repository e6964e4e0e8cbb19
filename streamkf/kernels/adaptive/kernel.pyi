from collections.abc import Sequence

from ..engine.stage import Stage
from ..noise.sensor import Sensor

class BlockKernel(Stage):
    def __init__(
        self, width: int, passes: Sequence[tuple[dict[str, int], int, bytes, bytes]], *, std: bool
    ) -> None: ...
    def connect(self, sensor: Sensor, first: int, channels: int, strength: float) -> None: ...
