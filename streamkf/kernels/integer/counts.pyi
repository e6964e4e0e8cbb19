from collections.abc import Mapping

from ..noise.sensor import SensorReader

TABLE_LANES: int
WEIGHTS_SHARE_A_LANE: bool

class CountsKernel(SensorReader):
    def __init__(self, width: int, tables: bytes, passed: bytes) -> None: ...
    def set_samples(
        self,
        item_bytes: int,
        offset: int,
        limits: tuple[int, int],
        *,
        protects: bool,
        in_counts: bool,
        rounds: bool,
        calibrated: bool,
    ) -> None: ...
    def renew_noise(self) -> None: ...
    def give_noise(self, curve: Mapping[str, object], factors: bytes) -> None: ...
