from collections.abc import Sequence

from ..engine.stage import Stage, Wrapper
from .sensor import Sensor

class Survey(Wrapper):
    def __init__(
        self,
        inner: Stage,
        sensor: Sensor,
        cosines: bytes,
        layers: Sequence[tuple[int, int, int, bytes]],
        *,
        colour: bool,
        unrounded: float,
    ) -> None: ...
