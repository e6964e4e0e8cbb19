"""The labels of a log: how they are cut from a row as they were typed, and how they are written again."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from ....source import Metadata
from . import cells as table_cells
from .lines import TextForm

_QUOTED = r'"(?:[^"]|"")*"'
_SIGNED_CLOCK = re.compile(r"[-+][\d:.,]*")


class Cell(NamedTuple):
    text: str  # with its quotes and padding
    end: str  # the separator that followed it


@dataclass(frozen=True)
class Labels(Metadata):
    """What a table with labels keeps. Each row's own go round the filter, as its block's `aside`."""

    formats = ("csv", "tsv")
    columns: int
    header: tuple[tuple[Cell, ...], ...]  # the lines before the first row of pixels
    delimiter: str
    mark: str
    form: TextForm = field(default_factory=TextForm)

    @property
    def names(self) -> list[str]:
        return ["the labels"] * bool(self.columns) + ["the header"] * bool(self.header)


def cut(line: str, delimiter: str, count: int | None = None) -> tuple[tuple[Cell, ...], str]:
    """The first `count` cells, or all, and the rest of the line."""
    mark = re.escape(delimiter)
    plain, end = (r"[ \t]*[^ \t]*", r"[ \t]+") if delimiter == " " else (f"[^{mark}]*", mark)
    pattern = re.compile(rf"( *{_QUOTED} *?(?={end}|$)|{plain})({end}|$)")
    found, at = [], 0
    if count != 0 and (stamp := table_cells.ARROW.match(line)):
        found, at = [Cell(stamp[1], stamp[2])], stamp.end()
    while len(found) != count and at < len(line) and (match := pattern.match(line, at)):
        found.append(Cell(match[1], match[2]))
        at = match.end()
    return tuple(found), line[at:]


def spelled(cells: tuple[Cell, ...], delimiter: str | None) -> str:
    """The cells as they were typed, or else with another delimiter."""
    if delimiter is None:
        return "".join(_harmless(cell.text) + cell.end for cell in cells)
    return "".join(_quoted(_harmless(cell.text), delimiter) + delimiter * bool(cell.end) for cell in cells)


def _harmless(text: str) -> str:
    """A spreadsheet would run a formula, and shows it as text after an apostrophe."""
    opening = len(text) - len(text.lstrip(" ")) + 1 if text.lstrip(" ").startswith('"') else 0
    content = text[opening:].strip(' \t"')
    signed = content.startswith(("+", "-")) and not (
        table_cells.looks_numeric(content) or _SIGNED_CLOCK.fullmatch(content)
    )
    return f"{text[:opening]}'{text[opening:]}" if signed or content.startswith(("=", "@")) else text


def _quoted(text: str, delimiter: str) -> str:
    return text if delimiter not in text or text.lstrip().startswith('"') else '"' + text.replace('"', '""') + '"'
