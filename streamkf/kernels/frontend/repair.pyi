from ..engine.stage import Stage, Wrapper
from ..noise.sensor import Sensor

class Repair(Wrapper):
    rejected: int
    def __init__(self, inner: Stage, sensor: Sensor, *, impulses: bool | str, std: bool) -> None: ...
