"""The labels of a row, cut from it as they were typed."""

import re
from typing import NamedTuple

from . import cells

_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|summe|mean|average|avg|mittelwert|moyenne)")
_QUOTED = r'"(?:[^"]|"")*"'


class Cell(NamedTuple):
    text: str  # with its quotes and padding
    end: str  # the separator that followed it


class RowLabels(NamedTuple):
    before: tuple[Cell, ...] = ()
    after: tuple[Cell, ...] = ()

    def summary(self, first_row: str, delimiter: str) -> str | None:
        """The word, if it marks a total of the other rows. Where the labels are names, it may be any word."""
        word = self.before[0].text.strip(' ":') if self.before else ""
        return (
            word if _SUMMARY.fullmatch(word) and any(map(str.isdigit, cells.split(first_row, delimiter)[0])) else None
        )


class Columns(NamedTuple):
    """Where a table's labels are."""

    leading: int = 0
    trailing: int = 0
    pixels: int = 0  # between them; known only if some are trailing
    numeric_end: bool = False  # the last label is a number

    def cut(self, line: str, delimiter: str, prefix: str = "") -> tuple[RowLabels, str] | None:
        """The labels and the text of the pixels. None if a cell is lost or gained, so that a label may pass for one."""
        before, rest = cut(line, delimiter, self.leading) if self.leading else ((), line)
        after: tuple[Cell, ...] = ()
        if self.trailing:
            parts = [] if '"' in rest else rest.split(None if delimiter == " " else delimiter, self.pixels)
            tail = "".join(parts[self.pixels :]) if parts else cut(rest, delimiter, self.pixels)[1]
            after = cut(tail, delimiter)[0]
            rest = rest.removesuffix(tail).rstrip() if delimiter == " " else rest.removesuffix(delimiter + tail)
            if self.numeric_end and sum(bool(cell.text.strip()) for cell in after) != self.trailing:
                return None
            if len(after) > self.trailing and all(
                cells.looks_numeric(cell.text) for cell in after[: self.trailing + 1]
            ):
                return None
        return RowLabels((Cell(prefix, ""), *before) if prefix else before, after), rest

    def __str__(self) -> str:
        ends = {"first": self.leading, "last": self.trailing}
        return " and ".join(f"the {end} {f'{n} columns' if n > 1 else 'column'}" for end, n in ends.items() if n)


def cut(line: str, delimiter: str, count: int | None = None) -> tuple[tuple[Cell, ...], str]:
    """The first `count` cells, or all, and the rest of the line."""
    mark = re.escape(delimiter)
    plain, end = (r"[ \t]*[^ \t]*", r"[ \t]+") if delimiter == " " else (f"[^{mark}]*", mark)
    pattern = re.compile(rf"( *{_QUOTED} *?(?={end}|$)|{plain})({end}|$)")
    found, at = [], 0
    if count != 0 and (stamp := cells.ARROW.match(line)):
        found, at = [Cell(stamp[1], stamp[2])], stamp.end()
    while len(found) != count and at < len(line) and (match := pattern.match(line, at)):
        found.append(Cell(match[1], match[2]))
        at = match.end()
    return tuple(found), line[at:]
