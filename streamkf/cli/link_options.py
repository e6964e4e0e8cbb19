"""The flags that describe a serial link or camera."""

import os
import re

import click

from ..io.options import DEFAULT_TIMEOUT, WHEN_SLOW
from ..wire.protocols import DEFAULT_BAUD, PROTOCOLS
from .input_options import flags

_ESCAPES = {b"n": b"\n", b"r": b"\r", b"t": b"\t", b"0": b"\0", b"\\": b"\\"}


class ByteString(click.ParamType[bytes]):
    r"""Text with the escapes \xNN, \n, \r, \t, \0 and \\, or hexadecimal after 0x."""

    name = "bytes"

    def convert(self, value: str | bytes, param: click.Parameter | None, ctx: click.Context | None) -> bytes:
        if isinstance(value, bytes):
            return value
        try:
            if value.lower().startswith("0x"):
                return bytes.fromhex(value[2:])
            return re.sub(rb"\\(x[0-9a-fA-F]{2}|.?)", _unescape, os.fsencode(value))
        except (ValueError, KeyError):
            self.fail(r"give text (with \xNN, \n, \r, \t, \0 or \\) or pairs of hex digits after 0x", param, ctx)


def _unescape(match: re.Match[bytes]) -> bytes:
    return bytes.fromhex(match[1][1:].decode()) if len(match[1]) == 3 else _ESCAPES[match[1]]


link_options = flags(
    click.option(
        "--protocol",
        type=click.Choice(PROTOCOLS),
        help="What the device sends [default: native]. With a file or pipe as IN, decode that as this protocol.",
    ),
    click.option(
        "--baud",
        type=click.IntRange(min=1),
        metavar="N",
        help=f"The port's speed [default: the preset's, or {DEFAULT_BAUD}].",
    ),
    click.option(
        "--timeout",
        type=click.FloatRange(min=0),
        metavar="SECONDS",
        help=f"Give up on a device that is silent for this long; 0 waits for ever [default: {DEFAULT_TIMEOUT:g}].",
    ),
    click.option(
        "--when-slow",
        type=click.Choice(WHEN_SLOW),
        help="If lines come faster than they are used: stop reading, drop lines and predict them, "
        "or leave them out [default: block].",
    ),
    click.option(
        "--record",
        type=click.Path(dir_okay=False),
        help="Also save the port's bytes to this capture file. Give it as IN to replay it.",
    ),
    click.option("--request", type=ByteString(), help=r"Bytes that start the device: text such as 'go\n', or 0x4552."),
    click.option("--poll/--no-poll", default=None, help="Send the request again after each reply."),
    click.option(
        "--sync", type=ByteString(), help="The marker before each raw line, or before each frame with --frame-lines."
    ),
    click.option(
        "--frame-lines",
        type=click.IntRange(min=1),
        metavar="N",
        help="Lines in each frame of a device, a raw file or a table.",
    ),
    click.option("--invert/--no-invert", default=None, help="Swap black and white in the device's lines."),
)
