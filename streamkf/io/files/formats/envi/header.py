"""An ENVI header. It is edited as text, so that all that need not change stays as it was."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Self

from ....source import Metadata

TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}

LONGEST = 1 << 22

_OTHER_FILE_TYPES = re.compile(r"tiff|jpe?g|png|bmp|hdf|netcdf|nitf", re.IGNORECASE)
_ENTRY = re.compile(r"(?<![^\r\n])[ \t]*([^=;{}\s][^={}\r\n]*)=[ \t]*(\{[^}]*\}?|[^\r\n]*)")
_LAYOUT = {"samples", "lines", "bands", "header offset", "file type", "data type", "interleave", "byte order"}
_NEEDED = _LAYOUT | {"data ignore value", "bbl"}
_KEY = re.compile(r"^([\w ]+)=", re.MULTILINE)


def _key(entry: re.Match[str]) -> str:
    return " ".join(entry[1].lower().split())


@dataclass(frozen=True)
class Header(Metadata):
    formats = ("envi",)
    text: str = "ENVI\nfile type = ENVI Standard\n"  # as Latin-1, which keeps any bytes

    @classmethod
    def of(cls, data: bytes) -> Self | None:
        """None unless it begins as a header does."""
        text = data.removeprefix(b"\xef\xbb\xbf").decode("latin-1")
        return cls(text) if text.lstrip().startswith("ENVI") else None

    @property
    def is_of_bare_samples(self) -> bool:
        return not _OTHER_FILE_TYPES.search(self.values.get("file type", ""))

    @property
    def file_size(self) -> int | None:
        values = {"bands": "1", "header offset": "0", **self.values}
        with suppress(KeyError, ValueError):
            count = math.prod(int(values[key]) for key in ("samples", "lines", "bands"))
            return int(values["header offset"]) + count * int(TYPES[int(values["data type"])][1:])
        return None

    @property
    def unclosed(self) -> str | None:
        """The key of a list that lacks its closing brace, and so runs on over the end or over a part of the layout."""
        values = self.values
        for key, value in values.items():
            if value.startswith("{"):
                swallowed = {" ".join(name.lower().split()) for name in _KEY.findall(value)}
                if not value.endswith("}") or ("{" in value[1:] and swallowed & (_NEEDED - values.keys())):
                    return key
        return None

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
    elif key == "map info":  # projection, column, line, east, north, pixel width, pixel height
        turned = re.search(r"rotation\s*=([^,}]*)", value, re.IGNORECASE)
        degrees = float(turned[1]) if turned else 0
        angle = 0 if abs(degrees) == 180 else math.radians(degrees)  # as GDAL reads it: 180 only turns the lines over
        steps = {3: left * float(items[5]) * math.cos(angle)}
        if angle:
            steps[4] = left * float(items[6]) * math.sin(angle)
    else:  # the second item is the column of reference
        steps = {1: -left}
    for index, step in steps.items():
        items[index] = f"{' ' * bool(index)}{float(items[index]) + step:.15g}"
    return items[0] if key == "x start" else "{" + ",".join(items) + "}"
