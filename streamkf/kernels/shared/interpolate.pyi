from ..engine.stage import Stage, Wrapper

class Interpolate(Wrapper):
    def __init__(self, inner: Stage, along: float, reach: int) -> None: ...
