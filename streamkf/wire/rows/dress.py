"""What programs print around a row's numbers: a prefix, brackets, or a name before each."""

import re
from typing import NamedTuple

from . import cells

_STAMP = re.compile(r"\s*(\d\d:\d\d:\d\d([.:]\d+)? -> |\[[^][,;]*\] +(?=\S))")
_PREFIX = re.compile(
    r"""\s*(
        ([^\W\d]|[$>])[^,;|\t:=]*?(?<!\d)[:=>]\ *      # Data:
        | [^\W\d]\w*[:=]                               # Line12:
        | [\w ]+(:|\ ->)\ +                            # Line 12:
        | >+\ *
        | (?P<clock>[\d/.T -]*\d:\d\d(:\d\d)?([.,]\d+)?Z?(:|\ *-?>)?\ +)
    )""",
    re.VERBOSE,
)
_BRACKETS = re.compile(
    r"(?:array)?[\[({][\[({\s]*+([^][{}]*nan\(\w*\)(?=[\s,]*[\])}])|[^][{}]*[^][(){}\s,;])[\s,]*+[\])}][\])}\s,;]*+"
)
_PAIR = re.compile(r"""\s*+["']?(\d*+[^\W\d][^:=,;|"'\t]*?)["']?\s*+[:=]\s*+("[^"]*"|[^\s,;|]++)\s*+[,;|]?""")
_SAMPLED = 64  # cells, which are enough to tell a row of numbers from a sentence


class Undressed(NamedTuple):
    prefix: str  # as it was typed
    names: tuple[str, ...]
    text: str  # a plain row
    lost_brackets: bool

    @property
    def form(self) -> tuple[object, ...]:
        """What the rows of one table share."""
        return (
            re.sub(r"[\d\s]+", "", self.prefix),
            self.names,
            len(cells.split(self.text, cells.guess_delimiter(self.text))),
        )


def undressed(line: str, *, words_are_cells: bool = False) -> Undressed | None:
    """None for a plain row, and for what is no row of numbers at all.

    If `words_are_cells`, a word before numbers that spaces divide is left as the row's first cell.
    """
    stamp = _STAMP.match(line)
    start = stamp.end() if stamp else 0
    word = _PREFIX.match(line, start)
    for end in dict.fromkeys([word.end() if word else start, start, 0]):
        prefix, text = line[:end], line[end:].strip()
        inner = _BRACKETS.fullmatch(text)
        names, text = _unpaired(inner[1] if inner else text)
        delimiter = cells.guess_delimiter(text)
        if not (inner or names):
            is_cell = delimiter == " " and (words_are_cells or (word is not None and word["clock"]))
            if not prefix or (is_cell and prefix.endswith(" ")) or cells.ARROW.fullmatch(prefix):
                continue
        found = [cell for cell in cells.split(text, delimiter)[:_SAMPLED] if cell.strip()]
        numeric = [cells.is_sample(cell) for cell in found]
        if len(found) > 1 and 2 * sum(numeric) > len(found) - bool(names) and (names or numeric[0]):
            return Undressed(prefix, names, text, bool(inner))
    return None


def _unpaired(text: str) -> tuple[tuple[str, ...], str]:
    """The names and the values of `a:1, b:2`; no names for any other text."""
    pairs, at = [], 0
    while pair := _PAIR.match(text, at):
        pairs.append(pair.groups())
        at = pair.end()
    if len(pairs) < 2 or at < len(text):
        return (), text
    return tuple(name for name, _ in pairs), ",".join(value for _, value in pairs)
