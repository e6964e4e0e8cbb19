from ..engine.stage import Stage, Wrapper

class Passthrough(Stage):
    def __init__(self, width: int) -> None: ...

class ImpulseScreen(Wrapper):
    def __init__(self, inner: Stage, watcher: Stage) -> None: ...
