"""Tells a log's labels from its pixels, by its header and its first rows.

Text and named columns are plain. Numbers are labels only if they behave as no pixel beside them does.
"""

import math
import re
from collections.abc import Sequence
from itertools import dropwhile, pairwise, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import cells as table_cells

Cells = Sequence[str]
Numbers = NDArray[np.float64]

_MOST_LABELS = 16
#: Fewer rows or columns rise, or stay the same, too often by chance.
_FEWEST, ENOUGH = 4, 8
_NEIGHBOURS = 3
_FAR = 8  # times the difference between neighbouring pixels
_EPOCH = 1e8  # no sensor counts this high, and every clock since 1973 does
_LABEL_NAME = re.compile(
    r"(unnamed.*|(date|time|stamp|timestamp|datetime|clock|epoch|unix|utc|elapsed|millis|micros|milliseconds|"
    r"microseconds|seconds|ms|us|t|n|no|nr|id|idx|index|counter|seq|sequence|line|row|frame|scan|ping|exposure|"
    r"integration|zeit|datum|uhrzeit|heure|temps|fecha|hora)([\W_].*)?)?"
)


class Layout(NamedTuple):
    label_columns: int
    header_row: bool  # the first row of numbers names the columns, as wavelengths do


def is_doubtful(row: Cells) -> bool:
    """Whether more rows are worth waiting for: this one has text, only rises or falls, or begins unlike the rest."""
    values = _numbers(row)
    if np.isnan(values[:1]).any() or any(map(_is_text, row[:_MOST_LABELS])):
        return True
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    if len(steps) + 1 < _FEWEST:
        return False
    return _is_monotonic(values) or bool(steps[:2].max() > _FEWEST * np.median(steps))


def layout_of(titles: Sequence[Cells], rows: Sequence[Cells], label_columns: int | None, *, may_head: bool) -> Layout:
    """`titles` are the lines of text before `rows`. The user may have given `label_columns`, or ruled out a header."""
    first, rest = rows[0], rows[1:]
    corner = len(list(takewhile(lambda cell: _is_text(cell) or not cell.strip(), first)))
    if may_head and rest:
        words = corner and not any(char.isdigit() for cell in first[:corner] for char in cell.replace(": 0", ""))
        named = words and all(any(map(str.isdigit, "".join(row[:corner]))) for row in rest)
        columns = _label_columns(None, rest) if label_columns is None else label_columns
        if label_columns is None and words:
            columns = max(columns, corner - max(0, len(first) - len(rest[0])))
        axis = list(dropwhile(table_cells.is_missing, first[max(corner if words else 0, columns) :]))
        if named and (label_columns or (len(axis) >= _NEIGHBOURS and _is_monotonic(_numbers(axis)))):
            return Layout(columns, True)
        numbered = not columns and numbers_columns(_numbers(first))
        if not numbered and _is_axis(axis, [row[columns:] for row in rest[:_FEWEST]]):
            return Layout(columns, True)
    if label_columns is not None:
        return Layout(label_columns, False)
    names = next((title for title in reversed(titles) if len(title) == len(first)), None)
    if not names and titles and len(titles[-1]) == len(first) - 1 > 2 and _named_labels(titles[-1]) == (0, True):
        names = ["", *titles[-1]]  # R gives the rows' names no heading
    return Layout(_label_columns(names, rows), False)


def numbers_columns(values: Numbers) -> bool:
    return len(values) >= _FEWEST and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _number(cell: str) -> float:
    for mark in ".,":
        try:
            value = table_cells.number(cell, mark)
        except ValueError:
            continue
        return value if abs(value) < 1e100 else math.nan
    raise ValueError(cell)


def _is_text(cell: str) -> bool:
    try:
        _number(cell)
    except ValueError:
        return True
    return False


def _numbers(cells: Cells) -> Numbers:
    return np.array([math.nan if _is_text(cell) else _number(cell) for cell in cells])


def _is_monotonic(values: Numbers) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _is_axis(cells: Cells, following: Sequence[Cells]) -> bool:
    """A row that only rises or falls, and is either far smoother than the next, or far from those that follow."""
    if len(cells) < _FEWEST or not _is_monotonic(_numbers(cells[:ENOUGH])):
        return False
    axis, rows = _numbers(cells), np.array([_numbers(row) for row in following if len(row) == len(cells)])
    if not (len(rows) and _is_monotonic(axis)):
        return False
    rows = np.where(np.isnan(rows), np.nan_to_num(rows).mean(), rows)
    whole = bool((axis == np.rint(axis)).all())
    bend = max(np.abs(np.diff(axis, 2)).max(), whole)
    smooth = len(axis) >= (ENOUGH if whole else _FEWEST) and bend <= max(np.abs(np.diff(axis)).mean() / 4, whole)
    rougher = smooth and np.median(np.abs(np.diff(rows[0], 2))) > 2 * bend + 1e-9 * np.abs(axis).max()
    change = np.abs(np.diff([axis, *rows], axis=0)).mean(axis=1)
    apart = len(rows) > 1 and len(axis) > _FEWEST + 1 and change[0] > 3 * max(change[1:].max(), whole)
    return bool(rougher and apart if _is_monotonic(rows[0]) else rougher or apart)


def _label_columns(names: Cells | None, rows: Sequence[Cells]) -> int:
    width = len(rows[0])
    most = min(_MOST_LABELS, (width - 1) // 2)
    texts = [c + 1 for c in range(most) if 2 * sum(c < len(row) and _is_text(row[c]) for row in rows) > len(rows)]
    named, complete = _named_labels(names) if names else (0, False)
    count = max([named if named < width - 1 else 0, *texts])
    if complete and count:
        return count
    shown = min(count + 2 * _FEWEST + 1, width)
    full = [_numbers(row[count:shown]) for row in rows if len(row) >= shown]
    columns = np.array([row for row in full if not np.isnan(row).any()]).reshape(-1, shown - count).T
    counters = _counters(columns) if columns.shape[1] > 1 else 0
    count += counters
    return count + (_settings(columns[counters:]) if count and not complete else 0)


def _named_labels(names: Cells) -> tuple[int, bool]:
    """How many leading names are a label's, and whether all the others are a pixel's, as p0, p1, p2 are."""
    forms = [re.sub(r"[\d.,]+", "9", name.strip(' #"').lower()) for name in names]
    leading = len(forms) - len(list(takewhile(forms[-1].__eq__, reversed(forms))))
    if "9" in forms[-1] and leading < min(len(forms) - 1, _MOST_LABELS, len(forms) - leading + 2):
        singles = takewhile(lambda form: not ("9" in form and forms.count(form) > 1), forms[:leading])
        return len(list(singles)), True
    return len(list(takewhile(_LABEL_NAME.fullmatch, forms))), False


def _is_steady(column: Numbers) -> bool:
    return len(column) >= _FEWEST and np.mean(np.diff(column) == 0) >= 3 / 4


def _settings(columns: Numbers) -> int:
    """How many leading columns hardly ever change, as an exposure does, while the pixels after them do."""
    count = len(list(takewhile(_is_steady, columns)))
    pixels = columns[count:][:_NEIGHBOURS]
    return count if 0 < count <= 2 and len(pixels) == _NEIGHBOURS and np.mean(np.diff(pixels) == 0) < 1 / 2 else 0


def _rises(column: Numbers) -> bool:
    """A long counter may wrap now and then, and a clock in seconds may repeat itself."""
    steps = np.diff(column)
    wraps = max(len(steps) // 20, len(column) >= ENOUGH and np.ptp(np.sort(steps)[1:]) == 0)
    return bool(np.sum(steps < 0 if column[0] > _EPOCH else steps <= 0) <= wraps)


def _slope(column: Numbers) -> float:
    return float(np.median(np.diff(column)) if _rises(column) else np.polyfit(range(len(column)), column, 1)[0])


def _differ_in_pace(column: Numbers, other: Numbers) -> bool:
    return abs(_slope(column) - _slope(other)) > abs(_slope(column)) / 2


def _counters(columns: Numbers) -> int:
    """How many leading columns there are up to the last that counts."""
    for last in reversed(range(min(_FEWEST, len(columns)))):
        pixels = columns[last + 1 + _settings(columns[last + 1 :]) :][:_NEIGHBOURS]
        if len(pixels) == _NEIGHBOURS and _is_counter(columns[last], pixels):
            others = pairwise(columns[: last + 1])
            if all(_is_steady(each) or (_rises(each) and _stands_apart(each, beside)) for each, beside in others):
                return last + 1
    return 0


def _stands_apart(column: Numbers, other: Numbers) -> bool:
    return _differ_in_pace(column, other) or (column[0] > _EPOCH) != (other[0] > _EPOCH)


def _is_counter(column: Numbers, pixels: Numbers) -> bool:
    """A ramp in a picture rises as its neighbours do, and lies near them."""
    if not _rises(column):
        return False
    steps = np.diff(column)
    far = np.median(np.abs(column - pixels[0])) > _FAR * np.abs(np.diff(pixels, axis=0)).mean()
    if far and column[0] > _EPOCH > 100 * np.abs(pixels).max():
        return True
    if len(column) < _FEWEST:
        return False
    step = np.median(steps)
    even = np.sum(np.abs(steps - step) > step / 5) <= len(column) // ENOUGH
    noise = 0 if (np.diff(pixels) >= 0).all() or any(map(_rises, pixels)) else np.abs(np.diff(pixels, 2)).mean()
    if even and noise > 2 * step and len(column) >= ENOUGH:  # no pixel is so even amid so much noise
        return True
    apart = (far and (even or len(column) >= ENOUGH)) or (even and noise > 3 * np.median(np.abs(np.diff(steps))))
    return bool(apart) and all(_differ_in_pace(column, pixel) for pixel in pixels)
