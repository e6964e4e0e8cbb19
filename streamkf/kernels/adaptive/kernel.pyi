from collections.abc import Sequence

from .stage import Stage

class AdaptiveKernel(Stage):
    def __init__(self, width: int, passes: Sequence[tuple[int, int, int, int, bytes]], grids: int) -> None: ...
