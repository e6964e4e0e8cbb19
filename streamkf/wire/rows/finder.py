"""Finds the dress and the labels of a link's rows, as a file's are found, and takes them off each row."""

from collections.abc import Iterator
from typing import NamedTuple

from ...errors import StreamError
from . import cells, layout
from .behaviour import ENOUGH, NEIGHBOURS
from .dress import Undressed, undressed
from .labels import Cell, Columns, RowLabels, cut

_MOST_HELD = 32
#: A message such as "gain:2, offset:7" is dressed as a row is, so more of those must agree than of plain rows.
_PLAIN_ROWS, _DRESSED_ROWS = 2, 3


class LabelForm(NamedTuple):
    """What the rows of a link have besides their pixels."""

    blank: RowLabels | None  # for a line that is missing; None if the rows have no labels
    header: tuple[tuple[Cell, ...], ...]
    delimiter: str
    remark: str


class Bare(NamedTuple):
    text: bytes | int  # the pixels alone; or the length of a row that was too long to keep
    labels: RowLabels | None = None


class _Held(NamedTuple):
    piece: bytes | int
    dress: Undressed | None
    delimiter: str
    cells: list[str]
    kind: tuple[object, ...] | None  # alike in the rows of one table; None for a banner or a message


class LabelFinder:
    """Holds the first rows until two agree, or nine if they may have labels. `size` counts a row's pixels, if known."""

    def __init__(self, size: int | None, label_columns: int | None, *, numbers_are_pixels: bool) -> None:
        self.form: LabelForm | None = None
        self.warning = ""
        self._size, self._given, self._numbers_are_pixels = size, label_columns, numbers_are_pixels
        self._held: list[_Held] = []
        self._first: _Held | None = None  # set once the layout is known
        self._columns = Columns()

    @property
    def waiting(self) -> int:
        """The rows of numbers that are being held."""
        return len(self._alike()) if self._held else 0

    def feed(self, piece: bytes | int) -> Iterator[Bare]:
        if self._first:
            yield self._bare(piece)
            return
        self._held.append(row := self._parsed(piece))
        alike = self._alike()
        is_whole = row.kind is not None and len(row.cells) == self._size and not self._given
        if is_whole or (len(alike) >= (_DRESSED_ROWS if row.dress else _PLAIN_ROWS) and self._are_enough(alike)):
            yield from self._settle(alike, has_no_labels=is_whole)
        elif len(self._held) > _MOST_HELD:
            yield Bare(self._held.pop(0).piece)

    def finish(self) -> Iterator[Bare]:
        """Go by the rows that there are."""
        rows = [row for row in self._held if row.kind]
        groups = ([other for other in rows if other.kind == row.kind] for row in rows)
        if alike := max(groups, key=lambda group: len(group) * len(group[0].cells), default=None):
            yield from self._settle(alike, has_no_labels=False)
        held, self._held = self._held, []
        yield from (Bare(row.piece) for row in held)

    def _are_enough(self, rows: list[_Held]) -> bool:
        if self._given is not None or self._numbers_are_pixels or len(rows) > ENOUGH:
            return True
        return not (1 < len(rows[0].cells) <= NEIGHBOURS or layout.is_doubtful(rows[0].cells))

    def _alike(self) -> list[_Held]:
        kind = self._held[-1].kind
        return [row for row in self._held if kind and row.kind == kind]

    def _parsed(self, piece: bytes | int) -> _Held:
        text = _decoded(piece)
        dress = undressed(text, words_are_cells=bool(self._given))
        text = dress.text if dress else text.strip("[]")
        delimiter = cells.guess_delimiter(text)
        found = cells.split(text.rstrip(delimiter + " "), delimiter)
        pixels = found[self._given or 0 :]
        if 2 * sum(map(cells.is_sample, pixels)) <= len(pixels):
            return _Held(piece, dress, delimiter, found, None)
        return _Held(piece, dress, delimiter, found, (delimiter, len(found), dress and dress.names))

    def _settle(self, rows: list[_Held], *, has_no_labels: bool) -> Iterator[Bare]:
        self._first = first = rows[0]
        titles = [row for row in self._held[: self._held.index(first)] if not row.kind and isinstance(row.piece, bytes)]
        names = list(first.dress.names) if first.dress else []
        header = [row.cells for row in titles] + ([names] if names else [])
        sample = [row.cells for row in rows]
        if has_no_labels or (self._numbers_are_pixels and self._given is None):
            found = layout.Layout(Columns() if has_no_labels else layout.text_columns(sample))
        else:
            found = layout.layout_of(header, sample, self._given, may_head=not self._numbers_are_pixels)
        if found.doubt:
            self._held = []
            raise StreamError(f"in the rows of text, {found.doubt}")
        numbers = [cell for row in sample for cell in row if cells.looks_numeric(cell)]
        if first.delimiter == ";" and "." in "".join(numbers) and not cells.decimal_mark(numbers):
            self.warning = "the points in the rows of text are read as decimal ones, though they could mark thousands"
        self._columns = columns = found.columns
        has_labels = bool(columns.leading or columns.trailing or (first.dress and first.dress.prefix))
        if has_labels or found.header_row or names:
            lines = (
                [",".join(names)]
                if names
                else [_decoded(row.piece) for row in titles if len(row.cells) == len(first.cells)][-1:]
            )
            lines += [_decoded(first.piece)] if found.header_row else []
            empty = Cell("", first.delimiter)
            blank = RowLabels(
                (empty,) * columns.leading, (*[empty] * (columns.trailing - 1), Cell("", ""))[: columns.trailing]
            )
            header_cells = tuple(cut(line, first.delimiter)[0] for line in lines)
            self.form = LabelForm(blank if has_labels else None, header_cells, first.delimiter, found.remark)
        held, self._held = self._held, []
        yield from (self._bare(row.piece) for row in held if not (found.header_row and row is first))

    def _bare(self, piece: bytes | int) -> Bare:
        first, form = self._first, self.form
        assert first
        if isinstance(piece, int) or not (first.dress or (form and form.blank is not None)):
            return Bare(piece)
        text, prefix = _decoded(piece), ""
        if first.dress:
            dress = undressed(text, words_are_cells=bool(self._given))
            if dress and dress.names == first.dress.names and bool(dress.prefix) == bool(first.dress.prefix):
                text, prefix = dress.text, dress.prefix
            elif dress or first.dress.names or first.dress.prefix:
                return Bare(_spoilt(dress.text if dress else text.replace(":", " ")))
        if (parts := self._columns.cut(text, first.delimiter, prefix)) is None:
            return Bare(_spoilt(text))
        if parts[0].summary(first.cells[0], first.delimiter):  # a message, for all its numbers
            return Bare(b"")
        return Bare(parts[1].encode(errors="surrogateescape"), parts[0] if form and form.blank is not None else None)


def _decoded(piece: bytes | int) -> str:
    return "" if isinstance(piece, int) else piece.decode(errors="surrogateescape").strip()


def _spoilt(text: str) -> bytes:
    """It then counts as damage, or as a message if it has few numbers."""
    return text.encode(errors="surrogateescape") + b" ?"
