"""Tells a log's labels from its pixels, by its header and its first rows.

Text and named columns are plain. Numbers are labels only if they behave as no pixel beside them does.

These are labels, at either end of the rows:

- columns of text, dates or clocks;
- columns whose names differ from the pixels' (`p0`, `p1`… or numbers), or are empty, or are words such as `time` or
  `wavelength`;
- a counter or an axis, which rises or falls through the first 64 rows as the pixels beside it do not;
- an exposure, which follows a leading label and hardly changes;
- a first row of wavelengths, which only rises or falls, and is far smoother than the next rows or far from them.

The run stops at such a column among the pixels, at settings that repeat exactly, and at fractions beside counts.
`--crop` alone counts every cell, and finds no label columns.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import dropwhile, takewhile
from typing import NamedTuple

import numpy as np

from . import behaviour, headings
from . import cells as table_cells
from .behaviour import ENOUGH, FEWEST, NEIGHBOURS, Numbers
from .doubts import doubt_of
from .headings import MOST_LABELS
from .labels import Columns

Cells = Sequence[str]

_LONE = 100  # times the usual step along a row
_SAMPLE_AND_MORE = re.compile(r'[\s"]*[-+]?[\d.,]+[\s#*;|\])}]')


class Layout(NamedTuple):
    columns: Columns
    header_row: bool = False  # the first row of numbers names the columns, as wavelengths do
    doubt: str = ""  # why it may be wrong, and the options that settle it

    @property
    def remark(self) -> str:
        found = filter(None, [str(self.columns), "the first row of numbers" if self.header_row else ""])
        return f"taken for labels: {text}" if (text := " and ".join(found)) else ""


def is_doubtful(row: Cells) -> bool:
    """Whether more rows are worth waiting for: this one has text, only rises or falls, or has an odd value."""
    values = _numbers(row)
    if np.isnan(values[:1]).any() or any(map(_is_text, (*row[:MOST_LABELS], *row[-1:]))):
        return True
    steps = np.abs(np.diff(values[np.isfinite(values)]))
    if len(steps) + 1 < FEWEST:
        return False
    ends, lone = steps[[0, 1, -2, -1]].max(), np.minimum(steps[:-1], steps[1:]).max()
    return _is_monotonic(values) or bool(max(ends / FEWEST, lone / _LONE) > np.median(steps))


def layout_of(titles: Sequence[Cells], rows: Sequence[Cells], label_columns: int | None, *, may_head: bool) -> Layout:
    """`titles` are the lines of text before `rows`. The user may have given `label_columns`, or ruled out a header."""
    if may_head and len(rows) > 1 and (headed := _under_an_axis(rows[0], rows[1:], label_columns)):
        return headed
    width = len(rows[0])
    notes = (title for title in reversed(titles) if len(title) - headings.trailing_labels(title or [""]) <= width)
    names = next((title for title in reversed(titles) if len(title) == width), None)
    names = names or next((title for title in notes if len(title) > width), None)
    if not names and titles and len(titles[-1]) == width - 1 > 2 and headings.leading_labels(titles[-1]) == (0, True):
        names = ["", *titles[-1]]  # R gives the rows' names no heading
    return _columns(names, rows, label_columns)


def text_columns(rows: Sequence[Cells]) -> Columns:
    """The labels, if every number is to be a pixel."""
    end = _end_of_numbers(rows)
    return _between(_leading_text(rows, end), end, max(map(len, rows)), rows)


def _under_an_axis(first: Cells, rest: Sequence[Cells], label_columns: int | None) -> Layout | None:
    """The layout of the other rows, if the first names their columns."""
    corner = len(list(takewhile(lambda cell: _is_text(cell) or not cell.strip(), first)))
    words = corner and not any(char.isdigit() for cell in first[:corner] for char in cell.replace(": 0", ""))
    named = words and all(any(map(str.isdigit, "".join(row[:corner]))) for row in rest)
    layout = _columns(None, rest, label_columns)
    leading, end = layout.columns.leading, len(first) - len(list(takewhile(_is_text, reversed(first[corner:]))))
    if label_columns is None and words:
        leading = max(leading, corner - max(0, end - len(rest[0])))
    if layout.columns.trailing:
        end = min(end, layout.columns.leading + layout.columns.pixels)
    axis = list(dropwhile(table_cells.is_missing, first[max(corner if words else 0, leading) : end]))
    places = _numbers(axis) if named and not any(map(_is_text, axis)) else np.empty(0)
    places = places[~np.isnan(places)]
    is_named_axis = named and (label_columns or (len(places) >= NEIGHBOURS and _is_monotonic(places)))
    numbered = not leading and numbers_columns(_numbers(first))
    following = [row[leading:][: len(axis) if end < len(first) else None] for row in rest[:FEWEST]]
    if not (is_named_axis or (not numbered and _is_axis(axis, following))):
        return None
    width = max(map(len, (first, *rest))) if end < len(first) or layout.columns.trailing else end
    return Layout(_between(leading, end, width, rest), True, layout.doubt if leading == layout.columns.leading else "")


def _columns(names: Cells | None, rows: Sequence[Cells], given: int | None) -> Layout:
    if given == 0:
        return Layout(Columns())
    end, longest = _end_of_numbers(rows), max(map(len, rows))
    width = longest if end < longest else len(rows[0])
    end = min(end, width)
    if names and (trailing := headings.trailing_labels(names)):
        end, width = min(end, len(names) - trailing), max(width, len(names))
    if given is not None:
        return Layout(_between(given, end, width, rows))
    named, complete = headings.leading_labels(names[:end]) if names and end else (0, False)
    leading = max(named if named < end else 0, _leading_text(rows, end))
    numbers = np.array([_numbers(row[leading:end]) for row in rows if len(row) >= end]).reshape(
        -1, max(end - leading, 1)
    )
    columns = _without_gaps(numbers).T
    first = last = 0  # the labels among those
    if len(columns) <= NEIGHBOURS and not complete:
        first = behaviour.axes(columns)
        last = 0 if first or len(columns) != 2 else behaviour.axes(columns[::-1])
    elif columns.shape[1] > 1 and not (complete and leading):
        first = behaviour.counters(columns)
        first += behaviour.settings(columns[first:]) if (leading or first) and not complete else 0
        same_length = all(len(row) == width for row in rows) or end < width
        last = behaviour.counters(columns[first:][::-1]) if same_length and columns.shape[1] >= ENOUGH else 0
    leading, end, pixels = leading + first, end - last, columns[first : len(columns) - last]
    # Names such as p0, p1, p2 leave no doubt of the columns that have them.
    doubt = doubt_of(names and names[leading:end], pixels[:, : 0 if complete else None], after_labels=leading > 0)
    return Layout(_between(leading, end, width, rows), doubt=doubt.message(leading) if doubt else "")


def _between(leading: int, end: int, width: int, rows: Sequence[Cells]) -> Columns:
    if not leading < end < width:
        return Columns(leading)
    numeric = all(len(row) == width and table_cells.looks_numeric(row[-1]) for row in rows)
    return Columns(leading, width - end, end - leading, numeric)


def _leading_text(rows: Sequence[Cells], width: int) -> int:
    most = min(MOST_LABELS, (width - 1) // 2)
    texts = (c + 1 for c in range(most) if 2 * sum(c < len(row) and _is_text(row[c]) for row in rows) > len(rows))
    return max(texts, default=0)


def _end_of_numbers(rows: Sequence[Cells]) -> int:
    """Where the last columns of notes begin. One bad cell among numbers is no note."""
    longest = max(map(len, rows))
    for column in range(max(longest - MOST_LABELS, longest // 2 + 1), longest):
        present = [row[column] for row in rows if column < len(row) and not table_cells.is_missing(row[column])]
        rest = [cell for row in rows for cell in row[column + 1 :] if cell.strip()]
        if 2 * sum(map(_is_note, present)) > len(present) and len(rest) - sum(map(_is_text, rest)) <= 2 * len(rows):
            return column if len(rows) > 1 or column == longest - 1 else longest
    return longest


def _is_note(cell: str) -> bool:
    """In "512 # late" and "512]" the number is the last sample."""
    return _is_text(cell) and not _SAMPLE_AND_MORE.match(cell)


def _without_gaps(rows: Numbers) -> Numbers:
    """Leaves out the rows that lack a sample near either end, where labels are. Elsewhere a gap becomes 0."""
    reach = 2 * FEWEST + 1
    kept: Numbers = rows[~(np.isnan(rows[:, :reach]).any(axis=1) | np.isnan(rows[:, -1]))]
    return np.nan_to_num(kept if len(kept) >= min(len(rows), ENOUGH) else rows[~np.isnan(rows[:, :reach]).any(axis=1)])


def numbers_columns(values: Numbers) -> bool:
    return len(values) >= FEWEST and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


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
    with suppress(ValueError):
        values = np.array([float(cell.replace(",", ".")) for cell in cells])
        return np.where(np.abs(values) < 1e100, values, math.nan)
    return np.array([math.nan if _is_text(cell) else _number(cell) for cell in cells])


def _is_monotonic(values: Numbers) -> bool:
    steps = np.diff(values)
    return bool((steps > 0).all() or (steps < 0).all())


def _is_axis(cells: Cells, following: Sequence[Cells]) -> bool:
    """A row that only rises or falls, and is either far smoother than the next, or far from those that follow."""
    if len(cells) < FEWEST or not _is_monotonic(_numbers(cells[:ENOUGH])):
        return False
    axis, rows = _numbers(cells), np.array([_numbers(row) for row in following if len(row) == len(cells)])
    if not (len(rows) and _is_monotonic(axis)):
        return False
    rows = np.where(np.isnan(rows), np.nan_to_num(rows).mean(), rows)
    whole = bool((axis == np.rint(axis)).all())
    bend = max(np.abs(np.diff(axis, 2)).max(), whole)
    smooth = len(axis) >= (ENOUGH if whole else FEWEST) and bend <= max(np.abs(np.diff(axis)).mean() / 4, whole)
    rougher = smooth and np.median(np.abs(np.diff(rows[0], 2))) > 2 * bend + 1e-9 * np.abs(axis).max()
    change = np.abs(np.diff([axis, *rows], axis=0)).mean(axis=1)
    apart = len(rows) > 1 and len(axis) > FEWEST + 1 and change[0] > 3 * max(change[1:].max(), whole)
    return bool(rougher and apart if _is_monotonic(rows[0]) else rougher or apart)
