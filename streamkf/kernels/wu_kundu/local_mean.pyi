from ..engine.stage import Stage

FORMS: dict[str, int]

class LocalMean(Stage):
    def __init__(self, width: int, form: str, window: int, threshold: float) -> None: ...
