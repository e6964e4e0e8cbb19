from ..noise.sensor import SensorReader

class StillKernel(SensorReader):
    def __init__(self, width: int, process_noise: float) -> None: ...
