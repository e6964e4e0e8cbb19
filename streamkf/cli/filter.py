"""`streamkf filter`"""

from typing import Any

import click

from .run import Run
from .run_options import run_options


@click.command("filter")
@click.argument("source_name", metavar="IN")
@click.argument("target", metavar="OUT")
@run_options
def command(source_name: str, target: str, **parameters: Any) -> None:
    """Clean IN into OUT, line by line, in fixed memory.

    IN is a PNM, PNG, TIFF, JPEG, NPY, CSV or raw file, - for standard input, a serial port or pyserial URL,
    camera:... or pylon:... OUT is a file, which may be IN, or - for standard output.

    \b
    For example:
      streamkf filter noisy.png clean.png
      scanimage --format=pnm | streamkf filter - scan.tif
      streamkf filter /dev/ttyACM0 scan.png --protocol tcd1304 --lines 1000
    """
    run = Run(source_name, target, parameters)
    with run.open_input() as source:
        run.filter(source)
