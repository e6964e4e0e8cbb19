"""`streamkf filter`"""

import os
from contextlib import ExitStack
from typing import Any

import click

from ..io import Sink, Source, Tally, open_sink, pump
from ..io.files.formats import UNSIGNED_ONLY, WRITABLE, for_writing
from ..io.files.samples import FILTER_TYPES
from .blur_options import blur_options, with_blur
from .input_options import file_options, open_input
from .link_options import link_options
from .method_options import filter_settings, method_options
from .noise_options import noise_options, noise_settings
from .progress import closing_line, counted, counts_text, progress_bar


# A group of flags is a file with two parts: a decorator, listed here, and a function that turns the command's
# parameters into options of LineFilter, listed in `_settings`.
@click.command("filter")
@click.argument("source_name", metavar="IN")
@click.argument("target", metavar="OUT")
@method_options
@blur_options
@noise_options
@click.option("--std", metavar="FILE", help="Also write each pixel's error standard deviation, as float32.")
@click.option("--lines", type=click.IntRange(min=1), metavar="N", help="Stop after N lines.")
@click.option("--frames", type=click.IntRange(min=1), metavar="N", help="Stop after N frames.")
@click.option(
    "--output-format",
    type=click.Choice(WRITABLE, case_sensitive=False),
    metavar="FORMAT",
    help=f"One of {', '.join(WRITABLE)} [default: by the suffix of OUT, or else as IN].",
)
@click.option(
    "--output-type",
    type=click.Choice(FILTER_TYPES),
    metavar="TYPE",
    help=f"Round and saturate to one of {', '.join(FILTER_TYPES)} [default: as IN].",
)
@click.option("--quiet", "-q", is_flag=True, help="Print nothing but errors.")
@file_options
@link_options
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
    settings = _settings(parameters)
    format = for_writing(target, parameters["output_format"])
    parameters["expect_counts"] = format in UNSIGNED_ONLY and not parameters["output_type"]
    _check_names(source_name, target, parameters)
    tally = Tally()
    with open_input(source_name, parameters) as source:
        sink = open_sink(target, format=parameters["output_format"], dtype=parameters["output_type"], live=source.live)
        try:
            _run(source, sink, tally, settings, parameters)
        except BaseException as error:
            _note_what_is_left(error, source, sink)
            raise
    if not parameters["quiet"]:
        click.echo(closing_line(tally, source.counts), err=True)


def _settings(parameters: dict[str, Any]) -> dict[str, Any]:
    return {
        **filter_settings(with_blur(parameters)),
        **noise_settings(parameters),
    }


def _check_names(source_name: str, target: str, parameters: dict[str, Any]) -> None:
    """Before a device is opened, and before one output can overwrite another file of this run."""
    written = {"OUT": target, "--std": parameters["std"], "--record": parameters.get("record")}
    roles: dict[str, str] = {}
    for role, name in written.items():
        if name == "":
            raise ValueError(f"{role} needs a name")
        if name is not None:
            place = name if name == "-" else os.path.realpath(name)
            other = "IN" if role != "OUT" and place == os.path.realpath(source_name) else roles.get(place)
            if other:
                raise ValueError(f"{role} and {other} cannot both be {name}")
            roles[place] = role


def _run(source: Source, sink: Sink, tally: Tally, settings: dict[str, Any], parameters: dict[str, Any]) -> None:
    with ExitStack() as stack:
        stack.enter_context(sink)
        std_sink = stack.enter_context(open_sink(parameters["std"], live=source.live)) if parameters["std"] else None
        wanted = not (parameters["quiet"] or sink.is_terminal())
        pump(
            source,
            sink,
            std_sink=std_sink,
            max_lines=parameters["lines"],
            max_frames=parameters["frames"],
            tally=tally,
            on_progress=stack.enter_context(progress_bar(source, wanted=wanted, max_lines=parameters["lines"])),
            **settings,
        )


def _note_what_is_left(error: BaseException, source: Source, sink: Sink) -> None:
    if sink.kept:
        error.add_note(f"kept {counted(sink.kept, 'line')} in {sink.name}")
    if source.live and any(source.counts.values()):
        error.add_note(f"lines: {counts_text(source.counts)}")
