from ..engine.stage import Stage, Wrapper
from .sensor import Sensor

class Tracker(Wrapper):
    def __init__(self, inner: Stage, sensor: Sensor) -> None: ...
