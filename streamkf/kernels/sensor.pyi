from collections.abc import Sequence

from .stage import Stage, Wrapper

MOST_KNOTS: int

class Sensor:
    def __init__(self, channels: int) -> None: ...
    @property
    def channels(self) -> int: ...
    def set_limits(self, c: int, origin: float, black: float, white: float) -> None: ...
    def set_noise(
        self,
        c: int,
        levels: Sequence[float],
        variances: Sequence[float],
        spectrum: Sequence[float],
        usual_level: float,
        usual_variance: float,
    ) -> None: ...
    def noise(self, c: int) -> tuple[list[float], list[float], list[float]]: ...
    def usual_variance(self, c: int) -> float: ...

class Home(Wrapper):
    def __init__(self, inner: Stage, sensor: Sensor, *, white: bool) -> None: ...
