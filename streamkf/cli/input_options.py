"""The flags that say how to read IN, and the choice between a file and a device. Any command may take them."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from typing import Any, TypeVar

import click

from ..io import ReadOptions, Source, open_source
from ..io.devices.opening import is_device, open_device
from ..io.files.formats import FORMATS
from ..wire.pixels import PIXEL_FORMATS
from .link_options import LINK_PARAMETERS, read_link_options

Command = TypeVar("Command", bound=Callable[..., Any])

_FILE_PARAMETERS = ("input_format", "skip_bytes", "skip_rows", "decimal", "axes", "label_columns")


def flags(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    """One decorator that adds these options, in this order."""

    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


def _parse_crop(
    _context: click.Context, _parameter: click.Parameter, text: str | None
) -> tuple[int, int | None] | None:
    if text is None:
        return None
    try:
        start, stop = text.split(":")
        if 0 <= int(start or 0) < (int(stop) if stop else math.inf):
            return int(start or 0), int(stop) if stop else None
    except ValueError:
        pass
    raise click.BadParameter(f"{text!r} is not START:STOP with START below STOP, as in 32:3680")


#: How to read a file or pipe. Pass the command's parameters to `file_settings` or `open_input`.
file_options = flags(
    click.option(
        "--input-format",
        type=click.Choice(list(FORMATS), case_sensitive=False),
        metavar="FORMAT",
        help="The format of IN, where neither its name nor its first bytes tell.",
    ),
    click.option("--width", type=click.IntRange(min=1), metavar="N", help="Pixels in a line of raw data."),
    click.option(
        "--pixel-format",
        type=click.Choice(list(PIXEL_FORMATS), case_sensitive=False),
        metavar="NAME",
        help=f"How raw pixels are stored, or the type of a table's numbers: {', '.join(PIXEL_FORMATS)}.",
    ),
    click.option("--stride", type=click.IntRange(min=1), metavar="BYTES", help="From one padded raw line to the next."),
    click.option(
        "--frame-bytes", type=click.IntRange(min=1), metavar="BYTES", help="From one padded raw frame to the next."
    ),
    click.option("--joined-lines", is_flag=True, help="A packed raw line begins in the byte where the last one ends."),
    click.option("--big-endian", is_flag=True, help="Raw samples have their high byte first."),
    click.option("--skip-bytes", type=click.IntRange(min=0), metavar="N", help="Pass over a raw file's header."),
    click.option(
        "--crop",
        callback=_parse_crop,
        metavar="START:STOP",
        help="Keep columns START to STOP - 1. Either may be left out.",
    ),
    click.option(
        "--axes", metavar="LETTERS", help="How to read an array or stack, as in ZYX, or YXC for separate bands."
    ),
    click.option(
        "--ragged",
        type=click.Choice(["error", "pad", "frame"]),
        help="For a line of text of another length: stop, fill it out, or begin a new frame.",
    ),
    click.option("--skip-rows", type=click.IntRange(min=0), metavar="N", help="Pass over a table's first N lines."),
    click.option(
        "--label-columns",
        type=click.IntRange(min=0),
        metavar="N",
        help="A table's first N columns are labels, not pixels [default: as they look].",
    ),
    click.option("--decimal", type=click.Choice(["point", "comma"]), help="A table's decimal mark, if in doubt."),
)


def file_settings(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The options for `open_source` or `read_image` that the user gave, out of all a command's parameters."""
    given = {field.name: parameters.get(field.name) for field in fields(ReadOptions)}
    given["format"] = parameters.get("input_format")
    return {name: value for name, value in given.items() if value is not None and value is not False}


def open_input(spec: str, parameters: Mapping[str, Any]) -> Source:
    """Open IN, be it a file, a pipe or a device. A flag that it would ignore is refused."""
    if parameters.get("protocol") or is_device(spec):
        _refuse(parameters, _FILE_PARAMETERS, "applies only to a picture file or pipe")
        return open_device(spec, read_link_options(parameters))
    _refuse(parameters, set(LINK_PARAMETERS) - {"frame_lines"}, "applies only to a device, or with --protocol")
    return open_source(spec, **file_settings(parameters))


def _refuse(parameters: Mapping[str, Any], names: Iterable[str], reason: str) -> None:
    for name in sorted(names):
        if parameters.get(name) is not None:
            raise ValueError(f"--{name.replace('_', '-')} {reason}")
