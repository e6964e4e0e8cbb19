from collections.abc import Sequence

from ..engine.stage import Stage

class AdaptiveKernel(Stage):
    def __init__(self, width: int, passes: Sequence[tuple[int, int, int, int, bytes]], grids: int) -> None: ...
