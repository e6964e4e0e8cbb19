"""A table with one column of samples beside its labels is a spectrum: its lines run down the rows."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .....errors import StreamError
from .....wire.rows.labels import RowLabels
from ....source import Block, Geometry
from .labels import Labels

_LONGEST = 1 << 16  # samples; a longer column is cut into frames of one line each


def upright(events: Iterator[Geometry | Block]) -> Iterator[Geometry | Block]:
    """Any other table passes as it is. Where the axis begins again, so does a line."""
    sweep = None
    try:
        for event in events:
            if isinstance(event, Geometry):
                yield from sweep.end() if sweep else ()
                labels = event.storage.metadata
                sweep = (
                    _Sweeps(event, labels)
                    if event.width == 1 and isinstance(labels, Labels) and labels.in_rows
                    else None
                )
            if sweep is None:
                yield event
            elif isinstance(event, Block):
                yield from sweep.add(event)
    except (StreamError, KeyboardInterrupt):  # the rows that had come are still owed
        yield from sweep.end() if sweep else ()
        raise
    yield from sweep.end() if sweep else ()


class _Sweeps:
    def __init__(self, column: Geometry, labels: Labels) -> None:
        self._geometry = replace(
            column, height=None, storage=replace(column.storage, metadata=replace(labels, upright=True))
        )
        self._width = 0  # of the open frame
        self._rows: list[tuple[Any, bool, RowLabels]] = []

    def add(self, block: Block) -> Iterator[Geometry | Block]:
        assert block.aside is not None
        valid = np.ones(len(block.lines), bool) if block.valid is None else block.valid[:, 0]
        for row in zip(block.lines[:, 0].tolist(), valid.tolist(), block.aside, strict=True):
            if len(self._rows) == _LONGEST or self._begins_again(row[2]):
                yield from self.end()
            self._rows.append(row)

    def _begins_again(self, labels: RowLabels) -> bool:
        """The axis is the first label that changes from a line's first row to its second."""
        if len(self._rows) < 2:
            return False
        first, second, now = ((*each.before, *each.after) for each in (self._rows[0][2], self._rows[1][2], labels))
        return next(
            (start == here for start, then, here in zip(first, second, now, strict=False) if start != then), False
        )

    def end(self) -> Iterator[Geometry | Block]:
        if self._rows:
            (values, valid, labels), self._rows = zip(*self._rows, strict=True), []
            if len(values) != self._width or self._width == _LONGEST:
                self._width = len(values)
                yield replace(self._geometry, width=self._width)
            yield Block(np.array([values], self._geometry.dtype), None if all(valid) else np.array([valid]), [labels])
