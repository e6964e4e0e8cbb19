"""Finds what the options would cut from a file that its own result is about to replace."""

import warnings

from ..._spelling import option
from ...errors import StreamError
from ..opening import open_source
from ..options import InputOptions
from ..source import Geometry


def cuts(name: str, reading: InputOptions, most_lines: int | None) -> list[str]:
    skipped = {"rows": reading.skip_rows, "bytes": reading.skip_bytes}
    losses = [f"the {unit} that {option(f'skip_{unit}')} passes over" for unit, count in skipped.items() if count]
    start, stop = reading.crop or (0, None)
    with warnings.catch_warnings(action="ignore"):  # the run itself will give them
        if start or (stop and stop != _width(name, reading)):
            losses.append(f"the columns outside {option('crop')}")
        if (most_lines or reading.frames) and (rest := _beyond(name, reading, most_lines)):
            losses.append(rest)
    return losses


def _width(name: str, reading: InputOptions) -> int | None:
    try:
        with open_source(name, reading, crop=None) as source:
            geometry = next(iter(source))
    except StreamError:
        return None
    assert isinstance(geometry, Geometry)
    return geometry.width


def _beyond(name: str, reading: InputOptions, most_lines: int | None) -> str | None:
    """What follows the limits. Only as much is read as it takes to know."""
    lines = frames = 0
    try:
        with open_source(name, reading, frames=None) as source:
            for event in source:
                if isinstance(event, Geometry):
                    frames += 1
                else:
                    lines += len(event.lines)
                if reading.frames and frames > reading.frames:
                    return f"all its frames after frame {reading.frames:,}"
                if most_lines and lines > most_lines:
                    return f"all its lines after line {most_lines:,}"
    except StreamError:
        return "what cannot be read of it"
    return None
