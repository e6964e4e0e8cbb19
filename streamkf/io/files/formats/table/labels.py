"""What a table with labels keeps, and how that is written again."""

import re
from dataclasses import dataclass, field

from .....wire.rows import cells as table_cells
from .....wire.rows.labels import Cell
from ....source import Metadata
from .lines import TextForm

_SIGNED_CLOCK = re.compile(r"[-+][\d:.,]*")


@dataclass(frozen=True)
class Labels(Metadata):
    """Each row's own labels go round the filter, as its block's `aside`."""

    formats = ("csv", "tsv")
    in_rows: bool
    header: tuple[tuple[Cell, ...], ...]  # the lines before the first row of pixels
    delimiter: str
    mark: str = "."
    form: TextForm = field(default_factory=TextForm)
    upright: bool = False  # a line runs down the rows, as a spectrum does, so each of its samples has labels

    @property
    def names(self) -> list[str]:
        return [name for name, present in (("the labels", self.in_rows), ("the header", self.header)) if present]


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
