"""A scan through the firmware, scored against the truth and against the library."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamkf import StreamError, filter_lines
from streamkf._checks import one_of, whole
from streamkf.export import Export
from streamkf.stream.budget import parse_bytes

from ..score import Score
from ..sensor import Sensor
from .emulator import INSTRUCTIONS_IN_TICK, MACHINE, emulate
from .toolchain import CORES, Binary, build

NAME = MACHINE

_MOST_RAM = 4 << 20


@dataclass(frozen=True, kw_only=True)
class FirmwareReport:
    """Sizes are bytes. Instructions are those inside skf_push and skf_flush."""

    export: Export
    core: str
    binary: Binary
    ram: int  # that the board has
    filter_stack: int  # high-water marks
    whole_stack: int
    instructions: float  # for each pixel
    most_instructions: int  # in one call
    largest_difference: int  # counts, from the library's output
    noisy_psnr: float
    filtered_psnr: float


def run_firmware(
    sensor: Sensor,
    lines: int,
    *,
    ram: int | str = _MOST_RAM,
    core: str = "m4f",
    output: Callable[[NDArray[Any]], object] | None = None,
    **options: Any,
) -> FirmwareReport:
    """Scan this many lines as one frame, handing each finished block to `output`. The options are Export's."""
    if sensor.channels > 1:
        raise ValueError("an exported filter takes one channel: scan this picture with --grey")
    one_of("core", core, CORES)
    ram = whole("ram", parse_bytes(ram), 1, _MOST_RAM)
    options.setdefault("limits", (0, sensor.maxval))
    export = Export(sensor.width, sensor.dtype, **options)
    if export.state_bytes > ram:
        raise ValueError(f"the filter's state alone takes {export.state_bytes:,} of {ram:,} bytes of RAM")
    score = Score(sensor)
    sent = enumerate(islice(sensor, lines))
    expected = filter_lines(islice(sensor, lines), **export.library_options)
    received = largest_difference = 0

    def receive(line: NDArray[Any]) -> None:
        nonlocal received, largest_difference
        received += 1
        largest_difference = max(largest_difference, int(np.abs(line.astype(int) - next(expected)).max()))
        score.taken(*next(sent))
        score.finished(line[None])
        if output:
            output(line[None])

    with tempfile.TemporaryDirectory(prefix="firmware-sim-") as folder:
        binary = build(export, Path(folder), core)
        if binary.ram > ram:
            raise ValueError(f"the firmware takes {binary.ram:,} of {ram:,} bytes of RAM, with its line and its stack")
        figures = emulate(binary.path, islice(sensor, lines), receive)
    if received != lines or not figures:
        raise StreamError(f"the board sent back {received:,} of {lines:,} lines")
    return FirmwareReport(
        export=export,
        core=core,
        binary=binary,
        ram=ram,
        filter_stack=figures["filter_stack"],
        whole_stack=figures["whole_stack"],
        instructions=figures["ticks"] * INSTRUCTIONS_IN_TICK / (lines * sensor.width),
        most_instructions=figures["most_ticks"] * INSTRUCTIONS_IN_TICK,
        largest_difference=largest_difference,
        noisy_psnr=score.noisy_psnr,
        filtered_psnr=score.filtered_psnr,
    )
