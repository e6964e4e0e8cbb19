from collections.abc import Sequence

from ..engine.stage import Stage
from ..noise.sensor import Sensor
from .basis import Basis

class Subspace(Stage):
    def __init__(
        self, kernels: Sequence[Stage], of_components: Sensor, of_bands: Sensor, basis: Basis, *, std: bool
    ) -> None: ...
