"""The `streamkf` command. Each subcommand is the `command` of the module that has its name."""

import click

from .. import __version__
from .program import Program

# The summaries stand here so that `streamkf --help` imports no command, and so not numpy.
COMMANDS = {
    "filter": "Clean a picture, a pipe or a device, line by line.",
    "view": "Watch the lines being cleaned, in a browser.",
    "fit": "Fit an image or noise model to a picture, for `filter`.",
    "compare": "Run several methods on one picture, and draw the results side by side.",
    "plan": "List the methods that fit a budget of memory, latency and speed.",
    "export": "Write a filter as C, for a microcontroller.",
    "methods": "List the methods, or show one's options.",
}


@click.group(cls=Program, package=__name__, summaries=COMMANDS)
@click.version_option(__version__, prog_name="streamkf")
def main() -> None:
    """Kalman filtering of images one raster line at a time, in fixed memory.

    \b
    For example:
      streamkf filter noisy.png clean.png
    """
