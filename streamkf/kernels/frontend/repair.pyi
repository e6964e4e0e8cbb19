from ..engine.stage import Stage, Wrapper

class Repair(Wrapper):
    def __init__(self, inner: Stage, channels: int, *, std: bool) -> None: ...
