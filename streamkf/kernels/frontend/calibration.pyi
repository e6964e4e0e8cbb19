from ..engine.stage import Stage, Wrapper
from ..noise.sensor import Sensor

class Calibration(Wrapper):
    dead_columns: bool
    def __init__(self, inner: Stage, sensor: Sensor, *, flat: bool, dead_columns: bool) -> None: ...
    def set_columns(self, c: int, gains: bytes, offsets: bytes) -> None: ...
