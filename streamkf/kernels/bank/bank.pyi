from ..engine.stage import Stage
from ..noise.sensor import SensorReader

class BankKernel(SensorReader):
    def __init__(
        self,
        width: int,
        shape: tuple[int, int, int, int],
        count: int,
        designed_count: int,
        watcher: Stage | None,
        *,
        std: bool,
    ) -> None: ...
    @property
    def noise_factor(self) -> float: ...
    def tune(self, designed: bytes, tabled: bytes, settings: dict[str, float]) -> None: ...
