from ..engine.stage import Stage, Wrapper

class GapVariance(Wrapper):
    def __init__(self, inner: Stage, channels: int, *, sideways: bool) -> None: ...
