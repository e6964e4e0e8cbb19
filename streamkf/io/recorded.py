"""Dark or flat lines in a file: those of its first frame, less any label rows."""

from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np

from .._checks import Array
from ..noise.recording import Recording
from .arrays import own_lines
from .opening import open_source
from .run.label_rows import with_label_rows
from .source import Geometry

_MOST_HELD = 1 << 20  # samples


class FileRecording(Recording):
    """It is read again whenever its lines are needed."""

    def __init__(self, path: Path, label_rows: int) -> None:
        self._path, self._label_rows = path.absolute(), label_rows

    def _blocks(self, line_shape: tuple[int, ...]) -> Iterator[Array]:
        return _picture_blocks(self._path, self._label_rows)


def recorded_lines(name: str, label_rows: int = 0) -> Array | Recording:
    """A small file is held in memory, and so is a pipe, which cannot be read twice."""
    blocks, size = [], 0
    for block in _picture_blocks(name, label_rows):
        blocks.append(block)
        size += block.size
        if size > _MOST_HELD and Path(name).is_file():
            return FileRecording(Path(name), label_rows)
    if not blocks:
        raise ValueError(f"{name} has no lines besides its label rows")
    return np.concatenate(blocks)


def _picture_blocks(path: str | Path, label_rows: int) -> Iterator[Array]:
    with open_source(path) as source:
        events = iter(source)
        first = next(events)
        assert isinstance(first, Geometry)
        one_line = first.height == 1  # it is a mean, and no frame
        events = with_label_rows(chain([first], events), 0 if one_line else label_rows)
        for event in islice(events, 1, None):
            if isinstance(event, Geometry):
                return
            if not event.is_label:
                yield own_lines(event)
