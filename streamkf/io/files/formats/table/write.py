"""Writes CSV and TSV: one line a row, decimal points, no header."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....source import Geometry
from ..encoder import Encoder


class Writer(Encoder):
    def check(self, geometry: Geometry) -> None:
        if geometry.channels > 1:
            raise self.refuse(f"{geometry.channels} channels", "write TIFF or NPY")

    def _write(self, lines: NDArray[Any]) -> None:
        delimiter = "," if self.format == "csv" else "\t"
        # Either way a number gets the fewest digits that read back as the same value of its type.
        rows = (line if line.dtype == np.float32 else line.tolist() for line in lines)
        self.out.write("".join(delimiter.join(map(str, row)) + "\n" for row in rows).encode())
