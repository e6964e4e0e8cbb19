"""Finds a column among a table's pixels that behaves as no pixel does. Only the user can say what it is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._spelling import option
from . import behaviour
from .behaviour import ENOUGH, NEIGHBOURS, Numbers
from .headings import odd_heading

_MOST_JUDGED = 16
_LONGEST_TURN = 16  # rows


class Doubt(NamedTuple):
    column: int  # among the pixels, from 0
    cause: str
    turn: int = 1  # the rows take turns among so many pictures

    def message(self, leading: int) -> str:
        place = leading + self.column + 1
        turns = f", with {option('interleave', self.turn)} if the rows take turns" if self.turn > 1 else ""
        return (
            f"column {place:,} {self.cause}, so it may be no measurement; give {option('label_columns', place)} to "
            f"pass the columns up to there{turns}, {option('crop')} to leave it out, "
            f"or {option('label_columns', leading)} if it is a pixel"
        )


def doubt_of(names: Sequence[str] | None, columns: Numbers, *, after_labels: bool) -> Doubt | None:
    """`columns` are the pixels' first rows, transposed, and `names` their headings."""
    if names and (odd := odd_heading(names)) is not None:
        return Doubt(odd, f"is headed {names[odd].strip()[:40]!r}")
    if columns.shape[1] < ENOUGH or len(columns) < 2:
        return None
    doubts = filter(None, (_repeating(columns, after_labels), _counting(columns), _fractional(columns)))
    return max(doubts, key=lambda doubt: doubt.column, default=None)


def _period(column: Numbers) -> int | None:
    periods = range(1, min(_LONGEST_TURN, len(column) // 3) + 1)
    return next((period for period in periods if (column[period:] == column[:-period]).all()), None)


def _repeating(columns: Numbers, after_labels: bool) -> Doubt | None:
    """Settings repeat exactly. So do masked pixels, but those share one value."""
    periods = [_period(column) for column in columns[:_MOST_JUDGED]]
    count = periods.index(None) if None in periods else 0
    if not count:
        return None
    turn = max(period or 1 for period in periods[:count])
    if len(columns) <= NEIGHBOURS:  # as the y of x, y, z
        return Doubt(count - 1, "repeats itself exactly") if after_labels else None
    pixels = columns[count:][:ENOUGH]
    far = len(pixels) >= NEIGHBOURS and any(behaviour.is_far(column, pixels) for column in columns[:count])
    if far and (turn > 1 or (after_labels and np.ptp(columns[:count]) > 0)):
        return Doubt(count - 1, "repeats itself exactly" if count == 1 else "and those before it repeat exactly", turn)
    return None


def _counting(columns: Numbers) -> Doubt | None:
    """A ramp in a picture has neighbours that run the same way."""
    steps = np.diff(columns)
    runs = np.maximum((steps > 0).mean(axis=1), (steps < 0).mean(axis=1)) > 0.9
    padded = np.pad(runs, 1)
    for at in np.flatnonzero(runs & ~padded[:-2] & ~padded[2:])[:_MOST_JUDGED].tolist():
        beside = max(columns[at + 1 :][:NEIGHBOURS], columns[:at][::-1][:NEIGHBOURS], key=len)
        if len(columns) <= NEIGHBOURS or (len(beside) == NEIGHBOURS and behaviour.is_counter(columns[at], beside)):
            return Doubt(at, "only rises or falls, as a clock or an axis does")
    return None


def _fractional(columns: Numbers) -> Doubt | None:
    """As a latitude or a temperature does, beside a sensor's counts."""
    odd = np.flatnonzero((columns != np.rint(columns)).mean(axis=1) > 1 / 2)
    counts = (columns == np.rint(columns)).all(axis=1) & (np.ptp(columns, axis=1) > 0)
    if 0 < len(odd) <= len(columns) // 4 and counts.sum() >= max(ENOUGH, len(columns) * 3 // 4):
        leading = np.flatnonzero(odd == np.arange(len(odd)))
        return Doubt(int(odd[leading[-1] if len(leading) else 0]), "has fractions where the others have counts")
    return None
