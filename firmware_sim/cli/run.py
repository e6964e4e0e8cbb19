"""`firmware-sim run`"""

from contextlib import ExitStack
from typing import Any

import click
import numpy as np

from streamkf import StreamError
from streamkf.cli.method_options import filter_settings, method_options
from streamkf.io import Geometry, open_sink
from streamkf.methods import METHODS

from ..board import Board, BoardReport
from .sensor_options import read_sensor, sensor_options
from .table import print_table

_DRAWN_LINES = 1000


@click.command("run")
@click.option("--ram", default="512K", metavar="SIZE", show_default=True, help="The board's memory.")
@click.option("--fifo", type=int, default=4, metavar="LINES", show_default=True, help="Lines that can be waiting.")
@click.option("--line-rate", type=float, default=1000, metavar="HZ", show_default=True, help="Lines a second.")
@click.option("--deadline", type=float, metavar="SECONDS", help="For each line [default: one line period].")
@click.option("--slowdown", type=float, default=1, help="How many times slower the board is than this computer.")
@click.option(
    "--lines", type=click.IntRange(min=1), metavar="N", help=f"Lines to scan [default: a picture's, or {_DRAWN_LINES}]."
)
@click.option("--out", metavar="FILE", help="Write the filtered picture.")
@method_options
@sensor_options
def command(**parameters: Any) -> None:
    """Filter PICTURE, or a drawn scene, on a simulated board, and report how it coped.

    The status is 1 if any line overran the FIFO.

    \b
    For example:
      firmware-sim run --width 512 --ram 264K --line-rate 100 --slowdown 20
    """
    if parameters["memory"] is not None:
        raise ValueError("on a board the filter's memory is what the line buffers leave of --ram")
    sensor = read_sensor(parameters, width=parameters["width"], bits=parameters["bits"])
    limits = {name: parameters[name] for name in ("ram", "fifo", "deadline", "slowdown")}
    board = Board(sensor, **limits, **filter_settings(parameters))
    with ExitStack() as stack:
        sink = None if parameters["out"] is None else stack.enter_context(open_sink(parameters["out"]))
        if sink:
            white = sensor.maxval if sensor.maxval < np.iinfo(sensor.dtype).max else None
            sink.begin(Geometry(sensor.width, sensor.dtype, sensor.channels, maxval=white))
        report = board.run(parameters["lines"] or sensor.height or _DRAWN_LINES, output=sink.write if sink else None)
    print_table(_rows(report, parameters), err=parameters["out"] == "-")
    if report.overruns:
        raise StreamError(f"the board did not keep up: {report.overruns:,} of {report.lines:,} lines overran the FIFO")


def _rows(report: BoardReport, parameters: dict[str, Any]) -> dict[str, str]:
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
