"""A run from IN to OUT, as `filter` and `view` set it up from their flags and report on it."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

from ..io import InputOptions, OutputOptions, Source
from ..io.run.file_run import FileRun
from ..io.run.paths import Role
from ..io.system import interrupts
from ..stream.budget import BudgetWarning
from .progress import closing_line, is_terminal, progress_bar
from .run_options import run_settings

#: The parameters that name what a run writes besides OUT.
SIDE_FILES = ("std", "removed", "times", "record")


def file_run(
    source: str,
    target: str | None,
    parameters: Mapping[str, Any],
    settings: Mapping[str, Any] | None = None,
    also_written: Sequence[str] = (),
) -> FileRun:
    """Runs that share their flags can share the `settings` that came of them."""
    warnings.simplefilter("ignore", BudgetWarning)  # the closing line says it
    return FileRun(
        source,
        target,
        InputOptions.among(parameters),
        OutputOptions.among(parameters),
        run_settings(parameters) if settings is None else settings,
        also_read=files_of_the_filter(parameters),
        also_written=also_written,
        confirm=lambda: parameters["quiet"] or not _is_watched() or _is_confirmed(),
    )


def files_of_the_filter(parameters: Mapping[str, Any]) -> list[Role]:
    """What is read besides IN."""
    named = [(f"--{flag}", parameters[flag]) for flag in ("dark", "flat", "noise", "model") if parameters[flag]]
    return [*named, *(("--blur", name) for name in parameters["blur"] if Path(name).is_file())]


def filter_and_report(run: FileRun, source: Source, parameters: Mapping[str, Any]) -> None:
    """From here on a signal is heard only where the work can still be undone."""
    interrupts.hold()
    with progress_bar(source, wanted=not parameters["quiet"], max_lines=parameters["lines"]) as on_progress:
        notes = run.filter(source, on_progress)
    if not (parameters["quiet"] or run.is_idle):
        click.echo(closing_line(run.tally, source.counts, notes), err=True)


def _is_watched() -> bool:
    """Only someone at the terminal is asked. A script goes on, since it asked for this."""
    return is_terminal(sys.stdin) and is_terminal(sys.stderr)


def _is_confirmed() -> bool:
    try:
        with interrupts.allowed():
            return click.confirm("Replace it all the same?", err=True)
    except click.Abort:
        return False
