from collections.abc import Sequence

from ..engine.stage import Stage

class ThreeNeighbours(Stage):
    def __init__(self, width: int) -> None: ...
    def set_model(
        self, inside: Sequence[float], first_line: Sequence[float], first_column: Sequence[float], variance: float
    ) -> None: ...
