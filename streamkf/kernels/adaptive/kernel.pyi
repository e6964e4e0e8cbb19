from collections.abc import Sequence

from ..noise.sensor import SensorReader

class BlockKernel(SensorReader):
    def __init__(
        self, width: int, passes: Sequence[tuple[dict[str, int], int, bytes, bytes]], *, std: bool
    ) -> None: ...
