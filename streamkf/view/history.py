"""The latest lines of a run, raw and filtered, in rings of a fixed size."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..io import Block, Geometry

RING_BYTES = 16 << 20
_FEWEST_LINES, _MOST_LINES = 16, 8192
_FEWEST_CUBE_LINES = 96  # a cube's are long, and each must still be there when the filter has finished it
CUBE_BANDS = 8  # or more

#: A line's flags. The page knows the first.
MISSING, STARTS_FRAME, ENDS_FRAME = 1, 2, 4


class Ring:
    """Rows by their number in the whole run. Those from `first` up to `end` are there."""

    def __init__(self, capacity: int, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self._rows = np.zeros((capacity, *shape), dtype)
        self.first = self.end = 0

    def put(self, start: int, rows: NDArray[Any]) -> None:
        """Rows that do not follow on from `end` make the ring forget the others."""
        capacity = len(self._rows)
        first = self.first if start == self.end else start
        self.end = start + len(rows)
        self.first = max(first, self.end - capacity)
        rows = rows[-capacity:]
        self._rows[np.arange(self.end - len(rows), self.end) % capacity] = rows

    def get(self, start: int, stop: int, channels: list[int] | None = None) -> NDArray[Any]:
        """A copy."""
        places = np.arange(start, stop) % len(self._rows)
        if channels is None:
            return self._rows[places]
        return np.stack([self._rows[places, :, channel] for channel in channels], axis=-1)

    def pixel(self, line: int, column: int) -> NDArray[Any] | None:
        """A copy of all its channels, if the line is there."""
        return self._rows[line % len(self._rows), column].copy() if self.first <= line < self.end else None


class History:
    """Of frames that are all of one kind. It has no lock of its own."""

    def __init__(self, geometry: Geometry, start: int) -> None:
        line_bytes = math.prod(geometry.line_shape) * geometry.dtype.itemsize
        self.geometry = geometry
        fewest = _FEWEST_CUBE_LINES if geometry.channels >= CUBE_BANDS else _FEWEST_LINES
        self.capacity = min(max(RING_BYTES // line_bytes, fewest), _MOST_LINES)
        self.raw = self.ring(geometry.dtype)
        self.flags = Ring(self.capacity, (), np.dtype(np.uint8))
        self.raw.first = self.raw.end = start
        self._invalid = self.ring(np.dtype(bool))
        self._row = 0

    def ring(self, dtype: np.dtype[Any]) -> Ring:
        return Ring(self.capacity, self.geometry.line_shape, dtype)

    def begin_frame(self, geometry: Geometry) -> None:
        self.geometry, self._row = geometry, 0

    def add(self, block: Block) -> None:
        count, start = len(block.lines), self.raw.end
        if not count:
            return
        invalid = np.zeros(block.lines.shape, bool) if block.valid is None else ~block.valid
        flags = np.where(invalid.reshape(count, -1).all(axis=1), MISSING, 0)
        flags[0] |= STARTS_FRAME * (self._row == 0)
        self._row += count
        flags[-1] |= ENDS_FRAME * (self._row == self.geometry.picture_height)
        for ring, rows in ((self.raw, block.lines), (self._invalid, invalid), (self.flags, flags)):
            ring.put(start, rows)

    def take(self, start: int, most: int) -> tuple[Block, int]:
        """Up to `most` lines of one frame, and the flags that any of them has."""
        flags = self.flags.get(start, min(start + most, self.raw.end))
        (later_frames,) = np.nonzero(flags[1:] & STARTS_FRAME)
        count = int(later_frames[0]) + 1 if len(later_frames) else len(flags)
        invalid = self._invalid.get(start, start + count)
        block = Block(self.raw.get(start, start + count), ~invalid if invalid.any() else None)
        return block, int(np.bitwise_or.reduce(flags[:count]))
