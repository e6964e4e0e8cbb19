"""When each line came, and its fate. Lines stay plain arrays, so this is kept beside them for as long as they live."""

import time
import weakref
from typing import NamedTuple

import numpy as np

from .._checks import Array

_CLOCK_START = time.time() - time.perf_counter()


class Arrival(NamedTuple):
    time: float
    fate: str


_known: dict[int, tuple[Arrival, "weakref.ref[Array]"]] = {}


def now() -> float:
    """Seconds since 1970, to the microsecond, on a clock that is never set back."""
    return round(_CLOCK_START + time.perf_counter(), 6)


def note_arrival(line: Array, time: float, fate: str) -> None:
    key = id(line)
    _known[key] = Arrival(time, fate), weakref.ref(line, lambda _: _known.pop(key, None))


def arrivals_of(item: object, lines: Array) -> list[Arrival]:
    """For each of `lines`, which are `item` as a block. A slice of a device's line has that line's."""
    while isinstance(item, np.ndarray) and len(lines) == 1:
        if known := _known.get(id(item)):
            return [known[0]]
        item = item.base
    return [Arrival(now(), fate) for fate in fates_of(np.ma.getdata(lines), ~np.ma.getmaskarray(lines))]


def fates_of(lines: Array, valid: Array | None) -> list[str]:
    """For lines that are not from a link. They did arrive, so one with no valid sample is corrupt rather than lost."""
    measured = np.isfinite(lines) if valid is None else np.isfinite(lines) & valid
    return ["good" if row.any() else "corrupt" for row in measured]
