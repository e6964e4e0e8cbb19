from collections.abc import Sequence

from .stage import Stage, Wrapper

class Tracker(Wrapper):
    def __init__(self, inner: Stage, channels: int) -> None: ...
    def set_limits(self, limits: Sequence[tuple[float, float]]) -> None: ...
