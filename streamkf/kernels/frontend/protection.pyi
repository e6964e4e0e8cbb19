from ..engine.stage import Stage, Wrapper
from ..noise.sensor import Sensor

class Protection(Wrapper):
    noise_gain: float
    def __init__(self, inner: Stage, sensor: Sensor, *, strength: float, std: bool, by_level: bool) -> None: ...
