"""`streamkf filter` for one IN and one OUT, as a function."""

import signal
import warnings
from dataclasses import fields
from typing import Any

from ..._checks import PathLike
from ..options import InputOptions, OutputOptions
from ..system import interrupts
from .file_run import FileRun, counts_text


def filter_file(
    source: PathLike,
    target: PathLike,
    /,
    *,
    axes: str | None = None,
    label_columns: int | None = None,
    label_rows: int = 0,
    compression: str = "none",
    **options: Any,
) -> None:
    """Filter a file, pipe or device into a file, in flat memory, keeping its depth, frames and what describes them.

    The options are the flags of `streamkf filter` for reading IN and for output, and those of LineFilter. `target`
    appears only when it is valid, and may be `source`. A warning names what had to be dropped.
    """
    options |= {"axes": axes, "label_columns": label_columns, "label_rows": label_rows, "compression": compression}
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
