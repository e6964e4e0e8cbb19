from ..engine.stage import Stage, Wrapper

class Colour(Wrapper):
    def __init__(self, inner: Stage) -> None: ...
