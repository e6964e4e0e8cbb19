from ..engine.stage import Stage

MOST_UPDATE: int
RESPONSE_LENGTH: int

class RUKFKernel(Stage):
    def __init__(self, width: int, columns: int, rows: int, update_columns: int, update_rows: int) -> None: ...
    def tune(self, tables: list[bytes], reach: int, variance: float, least_limit: float) -> None: ...
