"""Writes CSV and TSV, one line a row. A table with labels keeps its form; any other gets no header."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....source import Geometry
from ..encoder import Encoder
from .labels import Cell, Labels, spelled


class Writer(Encoder):
    def check(self, geometry: Geometry) -> None:
        if geometry.channels > 1:
            raise self.refuse(f"{geometry.channels} channels", "write TIFF or NPY")

    def _open_frame(self) -> None:
        storage, usual = self.geometry.storage, "," if self.format == "csv" else "\t"
        labels = storage.metadata if isinstance(storage.metadata, Labels) else Labels(0, (), usual, ".")
        self._labels, self._labelled = labels, labels is storage.metadata
        #: The delimiter that the output's format asks for, if the input had another format.
        self._changed = None if storage.format == self.format or labels.delimiter == usual else usual
        if not self.frames:
            header = (spelled(line, self._changed) for line in labels.header if not (self._changed and _states(line)))
            self._send("".join(line + labels.form.newline for line in header), labels.form.start)

    def _write(self, lines: NDArray[Any]) -> None:
        labels = self._labels
        delimiter = self._changed or labels.delimiter
        # Either way a number gets the fewest digits that read back as the same value of its type.
        rows = [delimiter.join(map(str, line if line.dtype == np.float32 else line.tolist())) for line in lines]
        if labels.mark == "," != delimiter:
            rows = [row.replace(".", ",") for row in rows]
        if self._labelled and self.aside:
            rows = [spelled(cells, self._changed) + row for cells, row in zip(self.aside, rows, strict=True)]
        self._send("".join(row + labels.form.newline for row in rows))

    def _send(self, text: str, start: bytes = b"") -> None:
        if data := start + text.encode(self._labels.form.encoding, "surrogateescape"):
            self.out.write(data)


def _states(line: tuple[Cell, ...]) -> bool:
    """Whether it is a spreadsheet's `sep=;`."""
    return line[0].text.strip('" ').lower().startswith("sep=")
