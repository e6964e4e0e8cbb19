from ..engine.stage import Stage, Wrapper

class ZeroMean(Wrapper):
    def __init__(self, inner: Stage) -> None: ...
