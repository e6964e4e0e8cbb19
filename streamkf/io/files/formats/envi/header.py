"""An ENVI header. It is edited as text, so that all that need not change stays as it was."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

from ....source import Metadata

TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}

_ENTRY = re.compile(r"^[ \t]*([^=;{}\s][^={}\r\n]*)=[ \t]*(\{[^}]*\}|[^\r\n]*)", re.MULTILINE)
_LAYOUT = {"samples", "lines", "bands", "header offset", "file type", "data type", "interleave", "byte order"}


def _key(entry: re.Match[str]) -> str:
    return " ".join(entry[1].lower().split())


@dataclass(frozen=True)
class Header(Metadata):
    formats = ("envi",)
    text: str = "ENVI\nfile type = ENVI Standard\n"  # as Latin-1, which keeps any bytes

    @property
    def values(self) -> dict[str, str]:
        return {_key(entry): entry[2].strip() for entry in _ENTRY.finditer(self.text)}

    @property
    def names(self) -> list[str]:
        keys = [key for key in self.values if key not in _LAYOUT and key != "data ignore value"]
        return [f"ENVI header ({', '.join(keys)})"] * bool(keys)

    def changed(self, changes: dict[str, object]) -> Self:
        def edited(entry: re.Match[str]) -> str:
            start = entry[0][: entry.start(2) - entry.start()]
            return f"{start}{changes[_key(entry)]}" if _key(entry) in changes else entry[0]

        end, known = "\r\n" if "\r\n" in self.text else "\n", self.values
        added = "".join(f"{key} = {value}{end}" for key, value in changes.items() if key not in known)
        return replace(self, text=_ENTRY.sub(edited, self.text).rstrip("\r\n") + end + added)

    def cropped(self, columns: slice) -> Self:
        values, left = self.values, columns.start
        changes: dict[str, object] = {}
        for key in ("x start", "map info", "geo points", "rpc info") if left else ():
            if key in values:
                with suppress(ValueError, IndexError):  # what is no number said nothing true before
                    changes[key] = _moved(key, values[key], left)
        return self.changed(changes)


def _moved(key: str, value: str, left: int) -> str:
    items = value.strip("{}").split(",")
    if key == "x start":
        steps = {0: float(left)}
    elif key == "geo points":  # each is column, line, latitude, longitude
        steps = dict.fromkeys(range(0, len(items), 4), -left)
    elif key == "map info" and "rotation" not in value.lower():  # projection, column, line, east, north, pixel width
        steps = {3: left * float(items[5])}
    else:  # the second item is the column of reference
        steps = {1: -left}
    for index, step in steps.items():
        items[index] = f"{' ' * bool(index)}{float(items[index]) + step:.15g}"
    return items[0] if key == "x start" else "{" + ",".join(items) + "}"
