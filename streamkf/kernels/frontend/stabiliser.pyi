from ..engine.stage import Stage, Wrapper
from ..noise.sensor import Sensor

class Stabiliser(Wrapper):
    def __init__(self, inner: Stage, sensor: Sensor) -> None: ...
