"""Writes CSV and TSV, one line a row. A table with labels keeps its form; any other gets no header."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....wire.rows.labels import Cell, RowLabels
from ....source import Geometry
from ..encoder import Encoder
from .labels import Labels, spelled


class Writer(Encoder):
    def check(self, geometry: Geometry) -> None:
        if geometry.channels > 1:
            raise self.refuse(f"{geometry.channels} channels", "write TIFF or NPY")

    def _open_frame(self) -> None:
        storage, usual = self.geometry.storage, "," if self.format == "csv" else "\t"
        labels = storage.metadata if isinstance(storage.metadata, Labels) else Labels(False, (), usual)
        self._labels, self._labelled = labels, labels is storage.metadata
        #: The delimiter that the output's format asks for, if the input had another format.
        self._changed = None if storage.format == self.format or labels.delimiter == usual else usual
        if not self.frames:
            header = (spelled(line, self._changed) for line in labels.header if not (self._changed and _states(line)))
            self._send("".join(line + labels.form.newline for line in header), labels.form.start)

    def _write(self, lines: NDArray[Any]) -> None:
        labels = self._labels
        delimiter = self._changed or labels.delimiter
        aside = self.aside if self._labelled else ()
        if labels.upright:
            lines, aside = lines.reshape(-1, 1), [row for line in aside for row in line]
        # Either way a number gets the fewest digits that read back as the same value of its type.
        rows = [delimiter.join(map(str, line if line.dtype == np.float32 else line.tolist())) for line in lines]
        if labels.mark == "," != delimiter:
            rows = [row.replace(".", ",") for row in rows]
        if aside:
            rows = [self._with_labels(row, own, delimiter) for row, own in zip(rows, aside, strict=True)]
        self._send("".join(row + labels.form.newline for row in rows))

    def _with_labels(self, row: str, labels: RowLabels, delimiter: str) -> str:
        after = delimiter + spelled(labels.after, self._changed) if labels.after else ""
        return spelled(labels.before, self._changed) + row + after

    def _send(self, text: str, start: bytes = b"") -> None:
        if data := start + text.encode(self._labels.form.encoding, "surrogateescape"):
            self.out.write(data)


def _states(line: tuple[Cell, ...]) -> bool:
    """Whether it is a spreadsheet's `sep=;`."""
    return line[0].text.strip('" ').lower().startswith("sep=")
