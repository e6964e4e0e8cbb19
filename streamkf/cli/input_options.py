"""The flags that say how to read IN, and the choice between a file and a device. Any command may take them."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import click

from ..io.files.formats import FORMATS
from ..io.options import RAGGED
from ..wire.pixels import PIXEL_FORMATS

Command = TypeVar("Command", bound=Callable[..., Any])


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


#: How to read a file or pipe. Pass the command's parameters to `InputOptions.among`.
file_options = flags(
    click.option(
        "--input-format",
        "format",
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
    click.option(
        "--joined-lines",
        is_flag=True,
        default=None,
        help="A packed raw line begins in the byte where the last one ends.",
    ),
    click.option("--big-endian", is_flag=True, default=None, help="Raw samples have their high byte first."),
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
        type=click.Choice(RAGGED),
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
