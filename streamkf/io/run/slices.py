"""Pushes a block in slices that each take a moment, since nothing can break into a kernel."""

import time
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...stream.line_filter import LineFilter
from ..source import Block
from ..system import interrupts

_FIRST_SAMPLES = 1 << 13
_SLICE_SECONDS = 0.05


class Pushed(NamedTuple):
    lines: NDArray[Any]  # that the filter finished
    std: NDArray[Any] | None
    taken: int  # lines of the block: all of them, unless a signal is overdue


class Slicer:
    """A fast filter soon gets whole blocks. How a block is sliced never shows in the result."""

    def __init__(self, line_filter: LineFilter, std: bool) -> None:
        self._filter, self._std = line_filter, std
        self._samples = _FIRST_SAMPLES

    def push(self, block: Block, room: NDArray[Any]) -> Pushed:
        line_samples = max(1, block.lines[:1].size)
        parts: list[Pushed] = []
        taken = 0
        while not parts or (taken < len(block.lines) and not interrupts.overdue()):
            rows = slice(taken, taken + max(1, self._samples // line_samples))
            lines, valid = block.lines[rows], None if block.valid is None else block.valid[rows]
            started = time.perf_counter()
            finished = self._filter.push(lines, valid, room[rows])
            self._adjust(lines.size, time.perf_counter() - started)
            taken += len(lines)
            parts.append(Pushed(finished, self._filter.std if self._std else None, taken))
        if len(parts) == 1:
            return parts[0]
        std = np.concatenate([part.std for part in parts if part.std is not None]) if self._std else None
        return Pushed(np.concatenate([part.lines for part in parts]), std, taken)

    def _adjust(self, samples: int, seconds: float) -> None:
        """Slowly upward, since a filter that works in bands takes no time over most lines."""
        if seconds > 2 * _SLICE_SECONDS:
            self._samples = max(1, samples // 2)
        elif seconds < _SLICE_SECONDS:
            self._samples = max(self._samples, 2 * samples)
