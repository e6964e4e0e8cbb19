from ..engine.stage import Stage, Wrapper
from ..noise.sensor import Sensor

class Clipping(Wrapper):
    def __init__(self, inner: Stage, sensor: Sensor, *, saturates: bool) -> None: ...
