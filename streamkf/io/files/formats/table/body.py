"""Finds the lines of a table that are its rows: past titles, headers and comments, and with their dress taken off."""

from collections.abc import Generator, Iterator
from itertools import chain
from typing import NamedTuple

from .....wire.pixels import MAX_WIDTH
from .....wire.rows import cells as table_cells
from .....wire.rows.dress import Undressed, undressed
from .....wire.rows.headings import MOST_LABELS
from ....options import InputOptions
from ...reader import Reader
from .lines import form_of, text_batches

_MOST_HEADER_LINES = 1000
_LONGEST_TITLE = 8  # words, as in "Scan 12 640 480"


class Line(NamedTuple):
    number: int  # from 1
    text: str  # as a plain row
    prefix: str = ""


class Body:
    """Iterates over the lines from the first row of numbers on, with None wherever the next may have to wait."""

    def __init__(self, reader: Reader, options: InputOptions) -> None:
        self._reader, self._options = reader, options
        self.form = form_of(reader)
        self.batch: list[str] = []  # the lines of the latest read
        self.header: list[str] = []
        self.header_lines = 0
        self.delimiter: str | None = None  # known with the first row, as is its dress
        self.dress: Undressed | None = None
        self.has_comments = False  # among its rows

    def __iter__(self) -> Iterator[Line | None]:
        texts = self._texts()
        for line in chain((yield from self._first_lines(texts)), texts):
            if line and table_cells.is_comment(line.text):
                self.has_comments = True
            elif not (line and self.dress and not line.text.strip(" \t[](){},;")):
                yield line and self._plain(line)

    def _texts(self) -> Iterator[Line | None]:
        number = 0
        for batch in text_batches(self._reader, self.form):
            self.batch = batch
            for line in batch:
                number += 1
                if len(line) > 2 * MAX_WIDTH:
                    self._check_length(line, number)
                if number > (self._options.skip_rows or 0) and line.strip(' \t,;|"\u00a0'):
                    yield Line(number, line)
            yield None

    def _check_length(self, line: str, number: int) -> None:
        """Before anything looks at its cells one by one."""
        count = len(self.cropped(table_cells.split(line, self.delimiter or table_cells.guess_delimiter(line[:4096]))))
        if count > MAX_WIDTH + 2 * MOST_LABELS:
            raise self._reader.error(f"line {number:,} has {count:,} cells; a line has 1 to {MAX_WIDTH:,} samples")

    def _first_lines(self, texts: Iterator[Line | None]) -> Generator[None, None, list[Line]]:
        """Pass the header. "Size: 640, 480" is a title, unless the next line has the same form."""
        last: tuple[Line, Undressed] | None = None
        for line in texts:
            if line is None:
                yield None
                continue
            dress = None if table_cells.is_comment(line.text) else self._undressed(line.text)
            if last and dress and dress.form == last[1].form:
                self.header.pop()
                self.header_lines -= 1
                return self._begin(last[1], [last[0], line])
            stated = self.delimiter
            if not self._is_header(line.text) or (dress and dress.lost_brackets and not dress.prefix):
                self.delimiter = stated if dress else self.delimiter
                return self._begin(dress, [line])
            last = (line, dress) if dress else None
            self.header.append(line.text)
            self.header_lines += 1
            if self.header_lines > _MOST_HEADER_LINES:
                raise self._reader.error(f"its first {line.number:,} lines have no row of numbers")
        return []

    def _is_header(self, line: str) -> bool:
        """A line that is at least half text is a title or header. One bad cell among numbers is an error instead."""
        if line.strip('" ').lower().startswith("sep=") and len(stated := line.strip('" ')[4:]) == 1:
            self.delimiter = stated  # as spreadsheets write it
            return True
        delimiter = self.delimiter or table_cells.guess_delimiter(line)
        cells, count = table_cells.split(line, delimiter), self._options.label_columns or 0
        words = [cell for cell in cells[:count] if not any(map(str.isdigit, cell))]
        cells = [cell for cell in words + self.cropped(cells[count:]) if cell.strip()]
        text = sum(not table_cells.is_sample(cell) for cell in cells)
        sentence = delimiter == " " and text > 0 and len(cells) <= _LONGEST_TITLE and line.lstrip()[0].isalpha()
        if table_cells.is_comment(line) or 2 * text >= len(cells) or sentence:
            return True
        self.delimiter = delimiter
        return False

    def _begin(self, dress: Undressed | None, lines: list[Line]) -> list[Line]:
        self.dress = dress
        if dress:
            self.delimiter = table_cells.guess_delimiter(dress.text)
            if dress.names:
                self.header.append(",".join(dress.names))
            if dress.names or dress.lost_brackets:
                self._reader.notes.remark(
                    f"read the numbers out of {'name:value pairs' if dress.names else 'brackets'}"
                )
        return lines

    def _undressed(self, text: str) -> Undressed | None:
        return undressed(text, words_are_cells=bool(self._options.label_columns or self._options.crop))

    def _plain(self, line: Line) -> Line:
        if self.dress is None:
            return line
        dress = self._undressed(line.text)
        if (dress.names if dress else ()) != self.dress.names:
            raise self._reader.error(f"line {line.number:,} does not name the same values as the first row")
        return Line(line.number, dress.text, dress.prefix) if dress else line

    def cropped(self, cells: list[str]) -> list[str]:
        return cells[slice(*self._options.crop)] if self._options.crop else cells
