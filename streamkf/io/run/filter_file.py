"""`streamkf filter` for one IN and one OUT, as a function."""

import signal
import warnings
from dataclasses import fields
from typing import Any, Unpack

from ..._checks import PathLike
from ..._signatures import spelled_out
from ...stream.line_filter import LineFilter
from ..keywords import RunKeywords
from ..options import InputOptions, OutputOptions
from ..system import interrupts
from .file_run import FileRun, counts_text


@spelled_out(LineFilter, InputOptions, OutputOptions)
def filter_file(source: PathLike, target: PathLike, /, **keywords: Unpack[RunKeywords]) -> None:
    """Filter a file, pipe or device into a file, in flat memory, as `streamkf filter` does.

    source
        Whatever `read_lines` takes.
    target
        It appears only when it is valid, and may be `source`. It keeps the depth, the frames and what describes them,
        and a warning names what had to be dropped.

    >>> _ = streamkf.write_lines("noisy.pgm", np.random.default_rng(0).normal(120, 10, (60, 80)).astype("uint8"))
    >>> streamkf.filter_file("noisy.pgm", "clean.pgm", crop=(8, 72))
    >>> np.shape(list(streamkf.read_lines("clean.pgm")))
    (60, 64)
    """
    options = dict[str, Any](keywords)
    if isinstance(options.get("std"), bool) and options.pop("std"):  # LineFilter's option, which has always passed here
        warnings.warn("std=True writes nothing; name a file for it, as in std='std.tif'", stacklevel=2)
    of_the_run = {field.name for kind in (InputOptions, OutputOptions) for field in fields(kind)}
    settings = {name: value for name, value in options.items() if name not in of_the_run}
    run = FileRun(source, target, InputOptions.among(options), OutputOptions.among(options), settings)
    with interrupts.catching([signal.SIGINT]), run.open_input() as lines, interrupts.held():
        notes = run.filter(lines)
        interrupts.check()  # the file is whole, but the caller still wants to stop
    if notes.dropped and not run.in_place:
        warnings.warn(f"{run.target} was written without: {', '.join(notes.dropped)}", stacklevel=2)
    if any(lines.counts.get(fate) for fate in ("lost", "corrupt", "overrun")):
        warnings.warn(f"some lines of {run.source} were missing: {counts_text(lines.counts)}", stacklevel=2)
