from collections.abc import Sequence
from typing import Literal

from ..engine.stage import Stage, Wrapper
from .sensor import Sensor

class Survey(Wrapper):
    def __init__(
        self,
        inner: Stage,
        sensor: Sensor,
        bases: bytes,
        layers: Sequence[tuple[int, int, int, bytes]],
        *,
        colour: bool,
        correlated: bool | str,
        unrounded: float,
        waits: bool,
        sparing: bool,
    ) -> None: ...
    @property
    def grain(self) -> Literal["left", "removed"] | None: ...
    def factors(self, c: int) -> list[float]: ...
