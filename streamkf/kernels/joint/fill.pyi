from ..engine.stage import Stage
from .basis import Basis

class SpectralFill(Stage):
    def __init__(self, inner: Stage, basis: Basis) -> None: ...
