from ..engine.stage import Stage, Wrapper
from ..noise.sensor import Sensor

class Flicker(Wrapper):
    def __init__(self, inner: Stage, sensor: Sensor) -> None: ...
