"""The rows of numbers in a CSV or TSV file: their labels and their values, never by a silent guess."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....._spelling import option
from .....errors import StreamError
from .....wire.rows import cells as table_cells
from .....wire.rows import layout
from .....wire.rows.behaviour import ENOUGH
from .....wire.rows.labels import Columns, RowLabels, cut
from ....options import InputOptions
from ...reader import Reader
from .body import Body, Line
from .labels import Labels

#: So many rows are looked at to find the labels, if they are at hand and not too long together.
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 64, 1 << 21


class Row(NamedTuple):
    line: int  # in the file, from 1
    values: NDArray[np.float64]  # NaN where a sample is missing
    spare: int  # empty cells at its end, which may be missing samples or only padding
    labels: RowLabels | None


class Table:
    """Iterates over the rows, with None wherever the next one may have to wait for the input."""

    def __init__(self, reader: Reader, options: InputOptions) -> None:
        self._reader, self._options = reader, options
        self.body = Body(reader, options)
        self._mark = {"point": ".", "comma": ",", None: None}[options.decimal]
        self._final_delimiters: int | None = None  # how many follow the first row's numbers; None before that row
        self._sample: list[str] = []
        self._columns = Columns()
        self._labelled = False

    def __iter__(self) -> Iterator[Row | None]:
        suspect, first = None, True
        for row in self._rows():
            if row and first:
                first = False
                if (
                    self._options.skip_rows is None
                    and not (self.body.header_lines or self._labelled)
                    and layout.numbers_columns(row.values)
                ):
                    suspect = row
                    continue
            if row and suspect:
                if not _is_ramp(row.values):
                    raise self._reader.error(
                        f"line {suspect.line} counts up from {suspect.values[0]:g}, as a header of column numbers "
                        f"does; give {option('skip_rows', suspect.line)} if it is one, "
                        f"or {option('skip_rows', 0)} if not"
                    )
                yield suspect
                suspect = None
            yield row
        if suspect:
            yield suspect

    @property
    def labels(self) -> Labels | None:
        """Known once there is a row. A table with neither label columns nor a row of wavelengths has none."""
        if not (self._labelled and self.body.delimiter):
            return None
        header = [cut(line, self.body.delimiter)[0] for line in self.body.header]
        if self._options.crop:
            count, width = (
                self._columns.leading,
                len(cut(self._sample[0], self.body.delimiter)[0]) if self._sample else 0,
            )
            for at, names in enumerate(header):
                if at == len(header) - 1 or len(names) == width:  # a name or a unit for each column
                    names = names[:count] + names[count:][slice(*self._options.crop)]
                    header[at] = (*names[:-1], *(cell._replace(end="") for cell in names[-1:]))
        return Labels(
            self._has_row_labels, tuple(filter(None, header)), self.body.delimiter, self._mark or ".", self.body.form
        )

    @property
    def _has_row_labels(self) -> bool:
        return bool(self._columns.leading or self._columns.trailing or (self.body.dress and self.body.dress.prefix))

    def _rows(self) -> Iterator[Row | None]:
        lines, failure = iter(self.body), None
        sample: list[Line] = []
        try:
            self._look_ahead(lines, sample)
        except (StreamError, KeyboardInterrupt) as error:  # the rows that had come are still owed
            failure = error
        if sample:
            self._find_labels(sample)
        self._sample = [line.text for line in sample]
        for line in chain(sample, [None], lines):
            yield line and self._row(*line)
        if failure:
            raise failure

    def _look_ahead(self, lines: Iterator[Line | None], sample: list[Line]) -> None:
        """On a pipe, rows are waited for only if the first may have labels."""
        characters, doubtful = 0, None
        for line in lines:
            if line:
                sample.append(line)
                characters += len(line.text)
                if len(sample) >= (ENOUGH + 1 if characters > _SAMPLE_CHARACTERS else _SAMPLE_ROWS):
                    return
            elif sample and not self._reader.size:
                doubtful = layout.is_doubtful(self._cells(sample[0].text)) if doubtful is None else doubtful
                if not doubtful or len(sample) > ENOUGH:
                    return

    def _cells(self, line: str) -> list[str]:
        """A crop counts the cells after those that were given as labels."""
        cells = table_cells.split(line, self.body.delimiter or " ")
        count = self._options.label_columns or 0
        cells = cells[:count] + self.body.cropped(cells[count:])
        while cells and not cells[-1].strip():
            cells.pop()
        return cells

    def _find_labels(self, sample: list[Line]) -> None:
        options = self._options
        found = layout.layout_of(
            [self._cells(line) for line in self.body.header],
            [self._cells(line.text) for line in sample],
            (options.label_columns or 0) if options.crop else options.label_columns,
            may_head=options.skip_rows is None,
        )
        if found.doubt:
            raise self._reader.error(found.doubt)
        found = found._replace(columns=Columns(found.columns.leading)) if options.crop else found
        self._columns = found.columns
        if found.header_row:
            first = sample.pop(0)
            self.body.header.append(first.prefix + first.text)
            self.body.header_lines += 1
        self._labelled = self._has_row_labels or found.header_row or bool(self.body.dress and self.body.dress.names)
        if found.remark:
            self._reader.notes.remark(found.remark)

    def _pixel_cells(self, line: str) -> list[str]:
        return self.body.cropped(
            table_cells.split(line, self.body.delimiter or " ")[self._columns.leading :][: self._columns.pixels or None]
        )

    def _row(self, number: int, line: str, prefix: str) -> Row:
        assert self.body.delimiter
        labels = None
        if self._has_row_labels:
            if (parts := self._columns.cut(line, self.body.delimiter, prefix)) is None:
                raise self._reader.error(f"line {number} has more or fewer cells than the first rows")
            labels, line = parts
            if word := labels.summary(self._sample[0], self.body.delimiter):
                raise self._reader.error(
                    f"line {number} is {word!r} of the others, not a scan; delete it, or begin it with #"
                )
            is_divided = bool(labels.after or (labels.before[-1:] and labels.before[-1].end))
            if not line.strip() and not (is_divided and len(self._pixel_cells(self._sample[0])) == 1):
                raise self._reader.error(f"line {number} has nothing after its labels; check {option('label_columns')}")
        cells = self.body.cropped(table_cells.split(line, self.body.delimiter))
        length = len(cells)
        while cells and not cells[-1].strip():
            cells.pop()
        if self._final_delimiters is None:
            self._check_first(cells, length, number)
            self._final_delimiters = 0 if self._options.crop or self._options.width else length - len(cells)
        spare = max(0, length - len(cells) - self._final_delimiters) if cells else 1
        mark = self._mark or self._find_mark(cells, number)
        try:
            if mark == "." or "." not in line:
                return Row(number, np.array(list(map(float, cells))), spare, labels)
        except ValueError:
            pass
        return Row(
            number, np.array([self._number(cells, column, mark, number) for column in range(len(cells))]), spare, labels
        )

    def _check_first(self, cells: list[str], length: int, number: int) -> None:
        crop = self._options.crop
        if crop and crop[1] and length < crop[1] - crop[0]:
            raise ValueError(f"the crop {crop[0]}:{crop[1]} does not lie within a row of {crop[0] + length} cells")
        if not (crop or self._has_row_labels) and not cells[0].strip():
            start = next(column for column, cell in enumerate(cells) if cell.strip())
            raise self._reader.error(
                f"line {number} begins with an empty cell; give {option('crop', (start, len(cells)))} to leave that "
                f"column out, or {option('crop', (0, len(cells)))} if a sample is missing there"
            )

    def _find_mark(self, cells: list[str], number: int) -> str:
        """Settle the decimal mark at the first row that has one, from the lines that are at hand."""
        joined = "".join(cells)
        if "," not in joined and "." not in joined:
            return "."
        delimiter = self.body.delimiter or " "
        self._mark = table_cells.decimal_mark(cells) or table_cells.decimal_mark(
            cell
            for row in (self._pixel_cells(line) for line in chain(self._sample, self.body.batch))
            if all(map(table_cells.is_sample, row))
            for cell in row
        )
        # Where semicolons divide the cells, a point groups thousands as often as not.
        doubtful = ",." if delimiter == ";" else ","
        cell = next((cell for cell in cells if set(cell) & set(doubtful) and table_cells.looks_numeric(cell)), None)
        if self._mark is None and cell:
            raise self._reader.error(
                f"line {number} has {cell.strip()!r}, which could be a decimal or thousands; "
                f"give {option('decimal', 'comma')} or {option('decimal', 'point')}"
            )
        self._mark = self._mark or "."
        return self._mark

    def _number(self, cells: list[str], column: int, mark: str, number: int) -> float:
        try:
            return table_cells.number(cells[column], mark)
        except ValueError:
            raise self._not_a_number(cells, column, mark, number) from None

    def _not_a_number(self, cells: list[str], column: int, mark: str, number: int) -> StreamError:
        cell, start = cells[column].strip(), self._columns.leading + (self._options.crop or [0])[0]
        hint = ""
        if table_cells.looks_numeric(cell):
            hint = f" with {mark!r} as the decimal mark"
        elif re.search("[\ufffd\udc80-\udcff]", cell):
            hint = "; save the file as UTF-8"
        elif column == 0 and len(cells) > 1 and all(map(table_cells.looks_numeric, cells[1:])):
            hint = f"; give {option('label_columns', start + 1)} if that column has labels, "
            hint += f"or {option('skip_rows')} for a header"
        elif column and column == len(cells) - 1:
            first, labels = (
                start - self._columns.leading,
                f"{option('label_columns', self._columns.leading)} " * bool(self._columns.leading),
            )
            hint = f"; give {labels}{option('crop', (first, first + column))} if that column has notes"
        return self._reader.error(f"line {number}, column {start + column + 1}: {cell[:40]!r} is not a number{hint}")


def _is_ramp(values: NDArray[np.float64]) -> bool:
    return bool(np.isfinite(values).all()) and len(set(np.diff(values))) <= 1
