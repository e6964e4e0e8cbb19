"""The rows of numbers in a CSV or TSV file: past titles and headers, and never by a silent guess."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .....errors import StreamError
from ...reader import Reader, ReadOptions
from . import cells as table_cells
from .lines import text_batches

_MOST_HEADER_LINES = 1000
_LONGEST_TITLE = 8  # words, as in "Scan 12 640 480"
#: Shorter rows count up from 0 or 1 too often by chance.
_SHORTEST_NUMBERED_HEADER = 4


class Row(NamedTuple):
    line: int  # in the file, from 1
    values: NDArray[np.float64]  # NaN where a sample is missing
    spare: int  # empty cells at its end, which may be missing samples or only padding


class Table:
    """Iterates over the rows, with None wherever the next one may have to wait for the input."""

    def __init__(self, reader: Reader, options: ReadOptions) -> None:
        self._reader, self._options = reader, options
        self._delimiter: str | None = None
        self._mark = {"point": ".", "comma": ",", None: None}[options.decimal]
        self._final_delimiters: int | None = None  # how many follow the first row's numbers; None before that row
        self._batch: list[str] = []
        self.header_lines = 0

    def __iter__(self) -> Iterator[Row | None]:
        suspect, first = None, True
        for row in self._rows():
            if row and first:
                first = False
                if self._options.skip_rows is None and not self.header_lines and _numbers_columns(row.values):
                    suspect = row
                    continue
            if row and suspect:
                if not _is_ramp(row.values):
                    raise self._reader.error(
                        f"line {suspect.line} counts up from {suspect.values[0]:g}, as a header of column numbers "
                        f"does; give --skip-rows {suspect.line} if it is one, or --skip-rows 0 if not"
                    )
                yield suspect
                suspect = None
            yield row
        if suspect:
            yield suspect

    def _rows(self) -> Iterator[Row | None]:
        number = 0
        for batch in text_batches(self._reader):
            self._batch = batch
            for line in batch:
                number += 1
                if number <= (self._options.skip_rows or 0) or not line.strip(' \t,;|"\u00a0'):
                    continue
                if self._final_delimiters is None and self._is_header(line):
                    self.header_lines += 1
                    if self.header_lines > _MOST_HEADER_LINES:
                        raise self._reader.error(f"its first {number:,} lines have no row of numbers")
                elif not table_cells.is_comment(line):
                    yield self._row(line, number)
            yield None

    def _is_header(self, line: str) -> bool:
        """A line that is at least half text is a title or header. One bad cell among numbers is an error instead."""
        if line.strip('" ').lower().startswith("sep=") and len(stated := line.strip('" ')[4:]) == 1:
            self._delimiter = stated  # as spreadsheets write it
            return True
        delimiter = self._delimiter or table_cells.guess_delimiter(line)
        cells = [cell for cell in self._cropped(table_cells.split(line, delimiter)) if cell.strip()]
        text = sum(not (table_cells.looks_numeric(cell) or table_cells.is_missing(cell)) for cell in cells)
        sentence = delimiter == " " and text > 0 and len(cells) <= _LONGEST_TITLE and line.lstrip()[0].isalpha()
        if table_cells.is_comment(line) or 2 * text >= len(cells) or sentence:
            return True
        self._delimiter = delimiter
        return False

    def _cropped(self, cells: list[str]) -> list[str]:
        return cells[slice(*self._options.crop)] if self._options.crop else cells

    def _row(self, line: str, number: int) -> Row:
        assert self._delimiter
        cells = self._cropped(table_cells.split(line, self._delimiter))
        length = len(cells)
        while cells and not cells[-1].strip():
            cells.pop()
        if self._final_delimiters is None:
            self._check_first(cells, length, number)
            self._final_delimiters = 0 if self._options.crop or self._options.width else length - len(cells)
        spare = max(0, length - len(cells) - self._final_delimiters)
        mark = self._mark or self._find_mark(cells, number)
        try:
            if mark == "." or "." not in line:
                return Row(number, np.array(list(map(float, cells))), spare)
        except ValueError:
            pass
        return Row(number, np.array([self._number(cells, column, mark, number) for column in range(len(cells))]), spare)

    def _check_first(self, cells: list[str], length: int, number: int) -> None:
        crop = self._options.crop
        if crop and crop[1] and length < crop[1] - crop[0]:
            raise ValueError(f"the crop {crop[0]}:{crop[1]} does not lie within a row of {crop[0] + length} cells")
        if not crop and not cells[0].strip():
            start = next(column for column, cell in enumerate(cells) if cell.strip())
            raise self._reader.error(
                f"line {number} begins with an empty cell; give --crop {start}:{len(cells)} to leave that column out, "
                f"or --crop 0:{len(cells)} if a sample is missing there"
            )

    def _find_mark(self, cells: list[str], number: int) -> str:
        """Settle the decimal mark at the first row that has one, from the lines that are at hand."""
        joined = "".join(cells)
        if "," not in joined and "." not in joined:
            return "."
        delimiter = self._delimiter or " "
        self._mark = table_cells.decimal_mark(cells) or table_cells.decimal_mark(
            cell
            for row in (self._cropped(table_cells.split(line, delimiter)) for line in self._batch)
            if all(table_cells.looks_numeric(cell) or table_cells.is_missing(cell) for cell in row)
            for cell in row
        )
        # Where semicolons divide the cells, a point groups thousands as often as not.
        doubtful = ",." if delimiter == ";" else ","
        cell = next((cell for cell in cells if set(cell) & set(doubtful) and table_cells.looks_numeric(cell)), None)
        if self._mark is None and cell:
            raise self._reader.error(
                f"line {number} has {cell.strip()!r}, which could be a decimal or thousands; "
                "give --decimal comma or --decimal point"
            )
        self._mark = self._mark or "."
        return self._mark

    def _number(self, cells: list[str], column: int, mark: str, number: int) -> float:
        try:
            return table_cells.number(cells[column], mark)
        except ValueError:
            raise self._not_a_number(cells, column, mark, number) from None

    def _not_a_number(self, cells: list[str], column: int, mark: str, number: int) -> StreamError:
        cell, start = cells[column].strip(), self._options.crop[0] if self._options.crop else 0
        hint = ""
        if table_cells.looks_numeric(cell):
            hint = f" with {mark!r} as the decimal mark"
        elif "\ufffd" in cell:
            hint = "; save the file as UTF-8"
        elif column == 0 and len(cells) > 1 and all(map(table_cells.looks_numeric, cells[1:])):
            hint = (
                f"; give --crop {start + 1}:{start + len(cells)} if that column has labels, or --skip-rows for a header"
            )
        elif column and column == len(cells) - 1:
            hint = f"; give --crop {start}:{start + column} if that column has notes"
        return self._reader.error(f"line {number}, column {start + column + 1}: {cell[:40]!r} is not a number{hint}")


def _numbers_columns(values: NDArray[np.float64]) -> bool:
    return (
        len(values) >= _SHORTEST_NUMBERED_HEADER
        and values[0] in (0, 1)
        and bool((values - values[0] == np.arange(len(values))).all())
    )


def _is_ramp(values: NDArray[np.float64]) -> bool:
    return bool(np.isfinite(values).all()) and len(set(np.diff(values))) <= 1
