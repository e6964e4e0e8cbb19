from collections.abc import Iterable

from .stage import Stage

class Channels(Stage):
    noise_gain: float
    def __init__(self, kernels: Iterable[Stage], strength: float) -> None: ...
