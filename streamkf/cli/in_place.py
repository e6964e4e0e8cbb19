"""Says what a run would cut from a file that it is about to replace."""

import sys
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import click

from ..errors import StreamError
from ..io import Geometry, interrupts, open_source
from ..io.files.formats.envi.names import samples_path
from .input_options import file_settings


def is_in_place(source_name: str, target: str) -> bool:
    source, out = Path(samples_path(source_name)), Path(samples_path(target))
    return "-" not in (source_name, target) and source.is_file() and out.is_file() and source.samefile(out)


def warn_of_cuts(name: str, parameters: Mapping[str, Any]) -> None:
    """Before the work, of what the flags leave out."""
    with warnings.catch_warnings(action="ignore"):  # the run itself will give them
        losses = _losses(name, parameters)
    warn_of_loss(name, losses, parameters)


def warn_of_loss(name: str, losses: Collection[str], parameters: Mapping[str, Any]) -> None:
    """Where someone is at the terminal, also ask. A script goes on, since it asked for this."""
    if losses:
        warnings.warn(f"OUT is IN, so {name} will lose: {', '.join(losses)}", stacklevel=2)
        if not parameters["quiet"] and _is_watched() and not _is_confirmed():
            raise StreamError(f"{name} was left as it was; give another OUT")


def _is_watched() -> bool:
    return all(stream and stream.isatty() for stream in (sys.stdin, sys.stderr))


def _is_confirmed() -> bool:
    try:
        with interrupts.allowed():
            return click.confirm("Replace it all the same?", err=True)
    except click.Abort:
        return False


def _losses(name: str, parameters: Mapping[str, Any]) -> list[str]:
    settings = file_settings(parameters)
    losses = [
        f"the {unit} that --skip-{unit} passes over" for unit in ("rows", "bytes") if settings.get(f"skip_{unit}")
    ]
    start, stop = settings.get("crop", (0, None))
    if start or (stop and stop != _width(name, settings | {"crop": None})):
        losses.append("the columns outside --crop")
    if (parameters["lines"] or parameters["frames"]) and (rest := _beyond(name, settings, parameters)):
        losses.append(rest)
    return losses


def _width(name: str, settings: Mapping[str, Any]) -> int | None:
    try:
        with open_source(name, **settings) as source:
            geometry = next(iter(source))
    except StreamError:
        return None
    assert isinstance(geometry, Geometry)
    return geometry.width


def _beyond(name: str, settings: Mapping[str, Any], parameters: Mapping[str, Any]) -> str | None:
    """What follows the limits. Only as much is read as it takes to know."""
    most_lines, most_frames = parameters["lines"], parameters["frames"]
    lines = frames = 0
    try:
        with open_source(name, **{**settings, "frames": None}) as source:
            for event in source:
                if isinstance(event, Geometry):
                    frames += 1
                else:
                    lines += len(event.lines)
                if most_frames and frames > most_frames:
                    return f"all its frames after frame {most_frames:,}"
                if most_lines and lines > most_lines:
                    return f"all its lines after line {most_lines:,}"
    except StreamError:
        return "what cannot be read of it"
    return None
