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
    missing = np.ma.getmaskarray(lines) | ~np.isfinite(np.ma.getdata(lines))
    return [Arrival(now(), "lost" if row.all() else "good") for row in missing]
