from ...noise.scores import ScoreOptions
from ..engine.stage import Stage

class StripRUKFKernel(Stage):
    def __init__(
        self, width: int, columns: int, rows: int, strip_width: int, band: int, score_options: ScoreOptions
    ) -> None: ...
    def tune(
        self, coefficients: bytes, converged: list[bytes], drive: float, noise: float, least_limit: float
    ) -> None: ...
