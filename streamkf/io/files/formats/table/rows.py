"""The rows of numbers in a CSV or TSV file: past titles and headers, and never by a silent guess."""

import re
from collections.abc import Generator, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....._spelling import option
from .....errors import StreamError
from .....wire.pixels import MAX_WIDTH
from .....wire.rows import cells as table_cells
from .....wire.rows import layout
from .....wire.rows.behaviour import ENOUGH
from .....wire.rows.dress import Undressed, undressed
from .....wire.rows.headings import MOST_LABELS
from .....wire.rows.labels import Columns, RowLabels, cut
from ....options import InputOptions
from ...reader import Reader
from .labels import Labels
from .lines import form_of, text_batches

_MOST_HEADER_LINES = 1000
_LONGEST_TITLE = 8  # words, as in "Scan 12 640 480"
#: So many rows are looked at to find the labels, if they are at hand and not too long together.
_SAMPLE_ROWS, _SAMPLE_CHARACTERS = 64, 1 << 21


class _Line(NamedTuple):
    number: int  # from 1
    text: str  # as a plain row
    prefix: str = ""


class Row(NamedTuple):
    line: int  # in the file, from 1
    values: NDArray[np.float64]  # NaN where a sample is missing
    spare: int  # empty cells at its end, which may be missing samples or only padding
    labels: RowLabels | None


class Table:
    """Iterates over the rows, with None wherever the next one may have to wait for the input."""

    def __init__(self, reader: Reader, options: InputOptions) -> None:
        self._reader, self._options = reader, options
        self._delimiter: str | None = None
        self._mark = {"point": ".", "comma": ",", None: None}[options.decimal]
        self._final_delimiters: int | None = None  # how many follow the first row's numbers; None before that row
        self._batch: list[str] = []
        self._form = form_of(reader)
        self._sample: list[str] = []
        self._header: list[str] = []
        self._columns = Columns()
        self._dress: Undressed | None = None  # of the first row
        self._labelled = False
        self.header_lines = 0
        self.has_comments = False  # among its rows

    def __iter__(self) -> Iterator[Row | None]:
        suspect, first = None, True
        for row in self._rows():
            if row and first:
                first = False
                if (
                    self._options.skip_rows is None
                    and not (self.header_lines or self._labelled)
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
        if not (self._labelled and self._delimiter):
            return None
        header = [cut(line, self._delimiter)[0] for line in self._header]
        if self._options.crop:
            count, width = self._columns.leading, len(cut(self._sample[0], self._delimiter)[0]) if self._sample else 0
            for at, names in enumerate(header):
                if at == len(header) - 1 or len(names) == width:  # a name or a unit for each column
                    names = names[:count] + names[count:][slice(*self._options.crop)]
                    header[at] = (*names[:-1], *(cell._replace(end="") for cell in names[-1:]))
        return Labels(self._has_row_labels, tuple(filter(None, header)), self._delimiter, self._mark or ".", self._form)

    @property
    def _has_row_labels(self) -> bool:
        return bool(self._columns.leading or self._columns.trailing or (self._dress and self._dress.prefix))

    def _texts(self) -> Iterator[_Line | None]:
        number = 0
        for batch in text_batches(self._reader, self._form):
            self._batch = batch
            for line in batch:
                number += 1
                if len(line) > 2 * MAX_WIDTH:
                    self._check_length(line, number)
                if number > (self._options.skip_rows or 0) and line.strip(' \t,;|"\u00a0'):
                    yield _Line(number, line)
            yield None

    def _check_length(self, line: str, number: int) -> None:
        """Before anything looks at its cells one by one."""
        count = len(self._cropped(table_cells.split(line, self._delimiter or table_cells.guess_delimiter(line[:4096]))))
        if count > MAX_WIDTH + 2 * MOST_LABELS:
            raise self._reader.error(f"line {number:,} has {count:,} cells; a line has 1 to {MAX_WIDTH:,} samples")

    def _lines(self) -> Iterator[_Line | None]:
        """Those from the first row of numbers on."""
        texts = self._texts()
        for line in chain((yield from self._first_lines(texts)), texts):
            if line and table_cells.is_comment(line.text):
                self.has_comments = True
            elif not (line and self._dress and not line.text.strip(" \t[](){},;")):
                yield line and self._plain(line)

    def _first_lines(self, texts: Iterator[_Line | None]) -> Generator[None, None, list[_Line]]:
        """Pass the header. "Size: 640, 480" is a title, unless the next line has the same form."""
        last: tuple[_Line, Undressed] | None = None
        for line in texts:
            if line is None:
                yield None
                continue
            dress = None if table_cells.is_comment(line.text) else self._undressed(line.text)
            if last and dress and dress.form == last[1].form:
                self._header.pop()
                self.header_lines -= 1
                return self._begin(last[1], [last[0], line])
            stated = self._delimiter
            if not self._is_header(line.text) or (dress and dress.lost_brackets and not dress.prefix):
                self._delimiter = stated if dress else self._delimiter
                return self._begin(dress, [line])
            last = (line, dress) if dress else None
            self._header.append(line.text)
            self.header_lines += 1
            if self.header_lines > _MOST_HEADER_LINES:
                raise self._reader.error(f"its first {line.number:,} lines have no row of numbers")
        return []

    def _begin(self, dress: Undressed | None, lines: list[_Line]) -> list[_Line]:
        self._dress = dress
        if dress:
            self._delimiter = table_cells.guess_delimiter(dress.text)
            if dress.names:
                self._header.append(",".join(dress.names))
            if dress.names or dress.lost_brackets:
                self._reader.notes.remark(
                    f"read the numbers out of {'name:value pairs' if dress.names else 'brackets'}"
                )
        return lines

    def _undressed(self, text: str) -> Undressed | None:
        return undressed(text, words_are_cells=bool(self._options.label_columns or self._options.crop))

    def _plain(self, line: _Line) -> _Line:
        if self._dress is None:
            return line
        dress = self._undressed(line.text)
        if (dress.names if dress else ()) != self._dress.names:
            raise self._reader.error(f"line {line.number:,} does not name the same values as the first row")
        return _Line(line.number, dress.text, dress.prefix) if dress else line

    def _rows(self) -> Iterator[Row | None]:
        lines, failure = self._lines(), None
        sample: list[_Line] = []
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

    def _look_ahead(self, lines: Iterator[_Line | None], sample: list[_Line]) -> None:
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
        cells = table_cells.split(line, self._delimiter or " ")
        count = self._options.label_columns or 0
        cells = cells[:count] + self._cropped(cells[count:])
        while cells and not cells[-1].strip():
            cells.pop()
        return cells

    def _find_labels(self, sample: list[_Line]) -> None:
        options = self._options
        found = layout.layout_of(
            [self._cells(line) for line in self._header],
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
            self._header.append(first.prefix + first.text)
            self.header_lines += 1
        self._labelled = self._has_row_labels or found.header_row or bool(self._dress and self._dress.names)
        if found.remark:
            self._reader.notes.remark(found.remark)

    def _is_header(self, line: str) -> bool:
        """A line that is at least half text is a title or header. One bad cell among numbers is an error instead."""
        if line.strip('" ').lower().startswith("sep=") and len(stated := line.strip('" ')[4:]) == 1:
            self._delimiter = stated  # as spreadsheets write it
            return True
        delimiter = self._delimiter or table_cells.guess_delimiter(line)
        cells, count = table_cells.split(line, delimiter), self._options.label_columns or 0
        words = [cell for cell in cells[:count] if not any(map(str.isdigit, cell))]
        cells = [cell for cell in words + self._cropped(cells[count:]) if cell.strip()]
        text = sum(not (table_cells.looks_numeric(cell) or table_cells.is_missing(cell)) for cell in cells)
        sentence = delimiter == " " and text > 0 and len(cells) <= _LONGEST_TITLE and line.lstrip()[0].isalpha()
        if table_cells.is_comment(line) or 2 * text >= len(cells) or sentence:
            return True
        self._delimiter = delimiter
        return False

    def _cropped(self, cells: list[str]) -> list[str]:
        return cells[slice(*self._options.crop)] if self._options.crop else cells

    def _pixel_cells(self, line: str) -> list[str]:
        return self._cropped(
            table_cells.split(line, self._delimiter or " ")[self._columns.leading :][: self._columns.pixels or None]
        )

    def _row(self, number: int, line: str, prefix: str) -> Row:
        assert self._delimiter
        labels = None
        if self._has_row_labels:
            if (parts := self._columns.cut(line, self._delimiter, prefix)) is None:
                raise self._reader.error(f"line {number} has more or fewer cells than the first rows")
            labels, line = parts
            if word := labels.summary(self._sample[0], self._delimiter):
                raise self._reader.error(
                    f"line {number} is {word!r} of the others, not a scan; delete it, or begin it with #"
                )
            is_divided = bool(labels.after or (labels.before[-1:] and labels.before[-1].end))
            if not line.strip() and not (is_divided and len(self._pixel_cells(self._sample[0])) == 1):
                raise self._reader.error(f"line {number} has nothing after its labels; check {option('label_columns')}")
        cells = self._cropped(table_cells.split(line, self._delimiter))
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
        delimiter = self._delimiter or " "
        self._mark = table_cells.decimal_mark(cells) or table_cells.decimal_mark(
            cell
            for row in (self._pixel_cells(line) for line in chain(self._sample, self._batch))
            if all(table_cells.looks_numeric(cell) or table_cells.is_missing(cell) for cell in row)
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
