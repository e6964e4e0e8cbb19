from ..engine.stage import Stage, Wrapper

class AroundLocalMean(Wrapper):
    def __init__(self, mean: Stage, inner: Stage) -> None: ...
