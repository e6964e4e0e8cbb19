"""`streamkf view`"""

import time
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from functools import partial
from typing import Any

import click

from ..errors import StreamError
from ..io import Block, Geometry, Source
from ..io.run.file_run import FileRun, counted
from ..io.run.paths import is_standard_output
from ..io.run.pump import Tap
from ..io.system import interrupts
from ..io.system.browser import open_browser
from ..view.choices import Choices
from ..view.pacing import paced
from ..view.panel import Panel
from ..view.server import Server
from .program import failure_line, printable
from .run import SIDE_FILES, file_run, filter_and_report
from .run_options import run_options
from .sections import Sectioned

_OWN_FLAGS = ("no_browser", "pace", "port")
_LAST_WORD_SECONDS = 0.2  # for a page to hear why the program ends


class _KeepsItsWords(Sectioned):
    """The page shows a command with the flags as they were typed, which their parsed values no longer tell."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        typed, _, _ = self.make_parser(ctx).parse_args(list(args))
        rest = super().parse_args(ctx, args)
        ctx.meta["flags"] = [
            flag
            for option in self.params
            if isinstance(option, click.Option) and option.name in typed and option.name not in _OWN_FLAGS
            for flag in _spelt_out(option, typed[option.name])
        ]
        return rest


def _spelt_out(option: click.Option, typed: Any) -> list[tuple[str, ...]]:
    if option.is_flag:
        return [(option.opts[0] if typed else option.secondary_opts[0],)]
    return [(option.opts[0], value) for value in (typed if option.multiple else [typed])]


@click.command("view", cls=_KeepsItsWords)
@click.argument("source_name", metavar="IN")
@click.argument("target", metavar="[OUT]", required=False)
@click.option("--no-browser", is_flag=True, help="Only print the page's address.")
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="Serve the page on this port [default: any]."
)
@click.option(
    "--pace",
    type=click.FloatRange(0, 1e9),
    metavar="LINES",
    help="Play a file at this many lines a second; 0 is as fast as it goes [default: to suit the picture].",
)
@run_options
@click.pass_context
def command(context: click.Context, /, source_name: str, target: str | None, **parameters: Any) -> None:
    """Watch IN being cleaned, in a browser, and write OUT if it is given.

    IN, OUT and the flags are those of `filter`. The page is served to this machine alone, until Ctrl-C.

    \b
    For example:
      streamkf view noisy.png
      streamkf view /dev/ttyACM0 scan.tif --protocol tcd1304
    """
    run = file_run(source_name, target, parameters)
    settings = {**run.settings, "output_dtype": parameters["output_dtype"]}
    choices = Choices((source_name, target or "OUT.tif"), context.meta["flags"], settings)
    with (
        run.open_input() as source,
        closing(Panel(source, choices, name=source_name, out=target)) as panel,
        Server(panel.answer, parameters["port"]) as server,
    ):
        run.taps += [
            *_pacing(source, parameters["pace"]),
            partial(_announcing, server, source, target, parameters),
            panel.tap,
        ]
        status = _watch(run, source, panel, parameters)
        source.close()
        with suppress(KeyboardInterrupt), interrupts.allowed():
            if not parameters["quiet"]:
                click.echo("The run is over. The page stays up until Ctrl-C.", err=True)
            while True:
                time.sleep(0.2)
    context.exit(status)


def _pacing(source: Source, pace: float | None) -> list[Tap]:
    if not (pace is None or pace >= 0):
        raise ValueError("--pace needs a number")
    if source.live and pace:
        raise ValueError("--pace applies only to a file: a device or pipe keeps its own")
    return [] if source.live or pace == 0 else [partial(paced, rate=pace)]


def _announcing(
    server: Server,
    source: Source,
    target: str | None,
    parameters: Mapping[str, Any],
    events: Iterator[Geometry | Block],
) -> Iterator[Geometry | Block]:
    """Gives the address once the run has been set up, so that a mistake opens no browser. A device may be silent."""
    if not source.live:
        for event in events:
            yield event
            break
    is_taken = any(map(is_standard_output, filter(None, (target, *map(parameters.get, SIDE_FILES)))))
    click.echo(server.address, err=is_taken)
    if not parameters["no_browser"]:
        open_browser(server.address)
    yield from events


def _watch(run: FileRun, source: Source, panel: Panel, parameters: Mapping[str, Any]) -> int:
    """Run, tell the page why that ended, and return the exit status. Raise if there is nothing to stay up for."""
    try:
        filter_and_report(run, source, parameters)
    except KeyboardInterrupt as stop:
        panel.end(failure_line(stop)[0], failed=False)
        time.sleep(_LAST_WORD_SECONDS)
        raise
    except (StreamError, ValueError, OSError) as error:
        if not (panel.lines or (run.has_begun and source.live and isinstance(error, StreamError))):
            raise
        reason, status = failure_line(error)
        panel.end(reason, failed=True)
        click.echo(f"streamkf: {printable(reason)}", err=True)
        return status
    limit = "--lines" if panel.lines == parameters["lines"] else "--frames" * (run.tally.frames == parameters["frames"])
    cause = f"{limit} was reached" if limit else "the input ended"
    panel.end(f"{cause} after {counted(panel.lines, 'line')}", failed=False)
    return 0
