from .sensor import Sensor
from .stage import Stage, Wrapper

class Tracker(Wrapper):
    def __init__(self, inner: Stage, sensor: Sensor) -> None: ...
