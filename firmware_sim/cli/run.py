"""`firmware-sim run`"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import click
import numpy as np
from click.core import ParameterSource
from numpy.typing import NDArray

from streamkf import StreamError
from streamkf.cli.method_options import filter_settings, method_options
from streamkf.cli.noise_options import noise_model
from streamkf.io import Geometry, open_sink
from streamkf.io.run.file_run import counted
from streamkf.methods import METHODS

from .. import cortex_m
from ..board import Board, BoardReport
from ..sensor import Sensor
from .sensor_options import read_sensor, sensor_options
from .table import print_table

_TIMED = "timed"
_DRAWN_LINES = {_TIMED: 1000, cortex_m.NAME: 128}
_CORE_NAMES = {"m4f": "a Cortex-M4F", "m0plus": "running code for a Cortex-M0+"}


@click.command("run")
@click.option(
    "--board",
    type=click.Choice(list(_DRAWN_LINES)),
    default=_TIMED,
    show_default=True,
    help="The library under a stopwatch, or exported C on QEMU's Cortex-M4F.",
)
@click.option(
    "--core",
    type=click.Choice(list(_CORE_NAMES)),
    help=f"What to build the C for, on {cortex_m.NAME}, which is then the board [default: m4f].",
)
@click.option("--ram", default="512K", metavar="SIZE", show_default=True, help="The board's memory.")
@click.option("--fifo", type=int, default=4, metavar="LINES", show_default=True, help="Lines that can be waiting.")
@click.option("--line-rate", type=float, default=1000, metavar="HZ", show_default=True, help="Lines a second.")
@click.option("--deadline", type=float, metavar="SECONDS", help="For each line [default: one line period].")
@click.option("--slowdown", type=float, default=1, help="How many times slower the board is than this computer.")
@click.option(
    "--lines",
    type=click.IntRange(min=1),
    metavar="N",
    help=f"Lines to scan [default: a picture's, or {_DRAWN_LINES[_TIMED]}; {_DRAWN_LINES[cortex_m.NAME]} in QEMU].",
)
@click.option("--out", metavar="FILE", help="Write the filtered picture.")
@click.option("--noise", metavar="FILE", help="A noise model from `streamkf fit --noise`, in place of --sigma.")
@method_options
@sensor_options
def command(**parameters: Any) -> None:
    """Filter PICTURE, or a drawn scene, on a simulated board, and report how it coped.

    The status is 1 if any line overran the FIFO. Firmware cannot estimate the noise, so with no --sigma or --noise it
    is told the sensor's.

    \b
    For example:
      firmware-sim run --width 512 --ram 264K --line-rate 100 --slowdown 20
      firmware-sim run --board mps2-an386 --method rukf --width 2048
      firmware-sim run --core m0plus --method adaptive-fast --width 1024
    """
    if parameters["memory"] is not None:
        raise ValueError("on a board the filter's memory is what the line buffers leave of --ram")
    if parameters["core"]:
        board_was_named = click.get_current_context().get_parameter_source("board") is not ParameterSource.DEFAULT
        if board_was_named and parameters["board"] == _TIMED:
            raise ValueError(f"--core applies only to --board {cortex_m.NAME}")
        parameters["board"] = cortex_m.NAME
    sensor = read_sensor(parameters, width=parameters["width"], bits=parameters["bits"])
    lines = parameters["lines"] or sensor.height or _DRAWN_LINES[parameters["board"]]
    options = filter_settings(parameters)
    if parameters["noise"] is not None:
        options["noise"] = noise_model(parameters["noise"])
    (_run_timed if parameters["board"] == _TIMED else _run_firmware)(sensor, lines, options, parameters)


@contextmanager
def _output(path: str | None, sensor: Sensor) -> Iterator[Callable[[NDArray[Any]], object] | None]:
    if path is None:
        yield None
        return
    with open_sink(path) as sink:
        white = sensor.maxval if sensor.maxval < np.iinfo(sensor.dtype).max else None
        sink.begin(Geometry(sensor.width, sensor.dtype, sensor.channels, maxval=white))
        yield sink.write


def _run_timed(sensor: Sensor, lines: int, options: dict[str, Any], parameters: dict[str, Any]) -> None:
    board = Board(sensor, **{name: parameters[name] for name in ("ram", "fifo", "deadline", "slowdown")}, **options)
    with _output(parameters["out"], sensor) as output:
        report = board.run(lines, output=output)
    print_table(_timed_rows(report, parameters), err=parameters["out"] == "-")
    if report.overruns:
        raise StreamError(f"the board did not keep up: {report.overruns:,} of {report.lines:,} lines overran the FIFO")


def _run_firmware(sensor: Sensor, lines: int, options: dict[str, Any], parameters: dict[str, Any]) -> None:
    for name in ("fifo", "deadline", "slowdown", "threads"):
        if click.get_current_context().get_parameter_source(name) is not ParameterSource.DEFAULT:
            raise ValueError(f"--{name} does not apply to {cortex_m.NAME}, which counts instructions and keeps no time")
    told = "sigma" not in options and "noise" not in options
    if told:
        options["noise"] = sensor.noise_model()
    with _output(parameters["out"], sensor) as output:
        report = cortex_m.run_firmware(
            sensor, lines, ram=parameters["ram"], core=parameters["core"] or "m4f", output=output, **options
        )
    print_table(_firmware_rows(report, parameters["line_rate"], told=told), err=parameters["out"] == "-")


def _firmware_rows(report: cortex_m.FirmwareReport, line_rate: float, *, told: bool) -> dict[str, str]:
    export, binary = report.export, report.binary
    each_second = report.instructions * export.settings.width * line_rate
    return {
        "board": f"{cortex_m.NAME}, {_CORE_NAMES[report.core]} in QEMU",
        "method": export.kernel.name + ", told the sensor's own noise" * told,
        "flash": f"{binary.flash:,} bytes, of which the filter takes {binary.filter_flash:,}",
        "RAM": f"{binary.ram:,} of {report.ram:,} bytes: {export.state_bytes:,} of state, {binary.stack:,} of stack",
        "stack": f"high-water mark {report.whole_stack:,} bytes, and {report.filter_stack:,} within the filter",
        "latency": counted(export.kernel.latency, "line"),
        "work": f"{report.instructions:,.1f} instructions a pixel; at most {report.most_instructions:,} in one call",
        "load": f"{each_second / 1e6:,.1f} million a second at {line_rate:,g} Hz; instructions are not cycles",
        "library": f"differs by at most {counted(report.largest_difference, 'count')}",
        "PSNR": f"{report.noisy_psnr:.2f} dB before, {report.filtered_psnr:.2f} dB after",
    }


def _timed_rows(report: BoardReport, parameters: dict[str, Any]) -> dict[str, str]:
    spread = np.percentile(report.line_seconds, [0, 50, 99, 100]) * 1e6
    period = 1 / parameters["line_rate"]
    deadline = period if parameters["deadline"] is None else parameters["deadline"]
    names = (name for name, entry in METHODS.items() if entry.options() == report.method)
    return {
        "method": parameters["method"] or next(names, type(report.method).__name__),
        "RAM": f"{report.state_bytes + report.buffer_bytes:,} of {report.ram:,} bytes: "
        f"{report.state_bytes:,} of state, {report.buffer_bytes:,} of line buffers",
        "latency": f"{report.latency} lines",
        "line time": "{:,.0f} µs least, {:,.0f} median, {:,.0f} at 99%, {:,.0f} most".format(*spread),
        "load": f"{report.line_seconds.mean() / period:.0%} of the line period",
        "late": f"{report.late:,} of {report.lines:,} lines missed the deadline of {deadline * 1e6:,.0f} µs",
        "FIFO": f"high-water mark {report.fifo_high_water} of {parameters['fifo']} lines",
        "overruns": f"{report.overruns:,}",
        "PSNR": f"{report.noisy_psnr:.2f} dB before, {report.filtered_psnr:.2f} dB after",
    }
