from collections.abc import Iterable

from .stage import Stage

class Channels(Stage):
    def __init__(self, kernels: Iterable[Stage], strength: float) -> None: ...
