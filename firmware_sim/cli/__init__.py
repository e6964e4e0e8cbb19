"""The `firmware-sim` command. Each subcommand is the `command` of the module that has its name."""

import click

from streamkf import __version__
from streamkf.cli.program import Program

COMMANDS = {
    "send": "Be a serial device, on a pseudo-terminal, a socket or a pipe.",
    "run": "Filter on a simulated board, with a RAM budget and a deadline.",
    "demo": "Send a noisy photograph down a serial link, and clean it.",
}


@click.group(cls=Program, package=__name__, summaries=COMMANDS)
@click.version_option(__version__, prog_name="firmware-sim")
def main() -> None:
    """Scanline hardware without the hardware."""
