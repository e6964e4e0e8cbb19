from ..engine.stage import Stage, Wrapper
from ..noise.sensor import Sensor

class Alignment(Wrapper):
    def __init__(self, inner: Stage, sensor: Sensor, shift: float | None) -> None: ...
    @property
    def shift(self) -> float: ...
