from .sensor import Sensor
from .stage import Stage, Wrapper

class Stabiliser(Wrapper):
    def __init__(self, inner: Stage, sensor: Sensor) -> None: ...
