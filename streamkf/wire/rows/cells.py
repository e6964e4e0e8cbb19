"""How people's tables split into cells and spell their numbers."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable

_MISSING = frozenset({"", "na", "n/a", "null", "none", "nan"})
_SPREADSHEET_ERROR = re.compile(r"#(N/A|NV|[A-ZÀ-Ý¡/0]+[!?])")
#: How C libraries print what is no number: -1.#IND and its roundings on Windows, -nan(ind), and Arduino's ovf.
NO_NUMBER = r"[-+]?(?:1[.,](?:#[A-Z]+\d*|\$)(?:e[-+]\d+)?|(?i:nan)\(\w*\)|ovf)"
_NO_NUMBER = re.compile(NO_NUMBER)
_GROUP_SPACE = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ",."}
_NUMBER_LIKE = re.compile(r"[-+]?[.,]?\d[\d.,]*([eE][-+]?\d+)?")
_QUOTED = re.compile(r'"[^"]*"')
_SPACED_NUMBERS = re.compile(r"\d +[-+]?\d")
#: The Arduino serial monitor puts this before each line.
ARROW = re.compile(r"(\d\d:\d\d:\d\d(?:[.:]\d+)?)( -> )")
OTHER_MARK = {",": ".", ".": ","}


def guess_delimiter(line: str) -> str:
    """A space stands for any run of white space. Commas come last, since they may be decimal ones."""
    bare = _QUOTED.sub("q", line)
    for delimiter in ";|\t":
        if delimiter in bare and not (delimiter == "\t" and re.search(r",\t|\t,", bare)):
            return delimiter
    spaces_divide = _SPACED_NUMBERS.search(bare) and all(word.count(",") <= 1 for word in bare.split())
    return "," if "," in bare and (", " in bare or not spaces_divide) else " "


def split(line: str, delimiter: str) -> list[str]:
    if stamp := ARROW.match(line):
        return [stamp[1], *split(line[stamp.end() :], delimiter)]
    if '"' in line:
        try:
            return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            pass  # the cell will be reported as no number
    if delimiter == " ":
        return line.split() if line.isascii() else re.split(r"[ \t]+", line.strip())
    return line.split(delimiter)


def _tidy(cell: str) -> str:
    return _GROUP_SPACE.sub("", unicodedata.normalize("NFKC", cell).strip().replace("\u2212", "-"))


def is_missing(cell: str) -> bool:
    cell = cell.strip()
    return cell.lower() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(cell) or _NO_NUMBER.fullmatch(cell))


def is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line.lstrip())


def looks_numeric(cell: str) -> bool:
    cell = _tidy(cell)
    return _NUMBER_LIKE.fullmatch(cell) is not None or cell.lower().lstrip("+-") in ("nan", "inf", "infinity")


def is_sample(cell: str) -> bool:
    """A number, or the mark of a missing one."""
    return looks_numeric(cell) or is_missing(cell)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the first telling cell shows. "1,234" and "1.234" do not tell."""
    for cell in map(_tidy, cells):
        marks = [char for char in cell if char in ",."]
        if not marks or not _NUMBER_LIKE.fullmatch(cell):
            continue
        if not _GROUPED[marks[-1]].fullmatch(cell):
            return marks[-1]
        if len(marks) > 1:
            return OTHER_MARK[marks[-1]]
    return None


def number(cell: str, mark: str) -> float:
    """Raises ValueError for text. The other mark may only group thousands."""
    if is_missing(cell):
        return math.nan
    whole, found, fraction = _tidy(cell).partition(mark)
    if _GROUPED[OTHER_MARK[mark]].fullmatch(whole):
        whole = whole.replace(OTHER_MARK[mark], "")
    if OTHER_MARK[mark] in whole + fraction:
        raise ValueError(cell)
    return float(whole + "." * len(found) + fraction)
