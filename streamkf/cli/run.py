"""One run from IN to OUT, as `filter` and `view` set it up."""

import os
import warnings
from collections.abc import Mapping
from contextlib import ExitStack
from typing import Any

import click

from ..io import Sink, Source, Tally, open_sink, pump
from ..io.files.formats import UNSIGNED_ONLY, for_writing
from ..io.pump import Tap
from ..io.source import Notes
from ..io.times import TimesTable
from ..stream.budget import BudgetWarning
from ..stream.functions import negatives_text
from .in_place import is_in_place, warn_of_cuts, warn_of_loss
from .input_options import open_input
from .noise_options import GRAIN_REMARKS
from .progress import closing_line, counted, counts_text, progress_bar
from .run_options import run_settings

#: The parameters that name what a run writes besides OUT: first what comes from the filter, then what does not.
_FILTERED_FILES = ("std", "removed")
SIDE_FILES = (*_FILTERED_FILES, "times", "record")


class Run:
    """Checks the flags of `run_options` when it is made. Then call `open_input`, and `filter` with what it opened.

    With no `target` the lines go nowhere, and are filtered only if another file needs that. Runs that share their
    flags can share the `settings` that came of them.
    """

    def __init__(
        self,
        source_name: str,
        target: str | None,
        parameters: Mapping[str, Any],
        settings: dict[str, Any] | None = None,
    ) -> None:
        warnings.simplefilter("ignore", BudgetWarning)  # the closing line says it
        self.has_begun = False  # the outputs are open
        self._is_idle = target is None and not any(map(parameters.get, _FILTERED_FILES))
        if target is None:
            target, parameters = os.devnull, {**parameters, "output_format": "raw", "compression": "none"}
        self.settings = run_settings(parameters) if settings is None else settings
        self.tally = Tally()
        self.taps: list[Tap] = []
        format = for_writing(target, parameters["output_format"])
        _check_names(source_name, target, parameters)
        self._source_name, self._target = source_name, target
        self._in_place = is_in_place(source_name, target)
        self._parameters = {**parameters, "expect_counts": format in UNSIGNED_ONLY and not parameters["output_type"]}

    def open_input(self) -> Source:
        if self._in_place:
            warn_of_cuts(self._source_name, self._parameters)
        return open_input(self._source_name, self._parameters)

    def filter(self, source: Source) -> Notes:
        parameters = self._parameters
        format, dtype = parameters["output_format"], parameters["output_type"]
        sink = open_sink(
            self._target, format=format, dtype=dtype, live=source.live, compression=parameters["compression"]
        )
        try:
            with sink:
                self._pump(source, sink)
                if self._in_place:
                    warn_of_loss(self._source_name, (source.notes | sink.notes).dropped, parameters)
        except BaseException as error:
            _note_what_is_left(error, source, sink)
            raise
        notes = source.notes | sink.notes
        for fallback in sorted(self.tally.fallbacks):
            notes.remark(fallback)
        if self.tally.joined:
            notes.remark("filtered the bands together")
        notes.warnings.update(dict.fromkeys(sorted(self.tally.doubts)))
        if self.tally.by_pixel:
            notes.remark(f"applied the {' and the '.join(sorted(self.tally.by_pixel))} pixel by pixel")
        if "patterns" in self.settings and self.settings["patterns"].shift == "auto":
            shift = self.tally.line_shift
            notes.remark(f"moved the odd lines back by {shift:.2f} pixels" if shift else "found the scan straight")
        if self.tally.negatives:
            notes.warn(f"{sink.name}: {negatives_text(self.tally.negatives, '--output-type float32')}")
        for grain in sorted(self.tally.grains):
            notes.remark(GRAIN_REMARKS[grain])
        if not (parameters["quiet"] or self._is_idle):
            click.echo(closing_line(self.tally, source.counts, notes), err=True)
        return notes

    def _pump(self, source: Source, sink: Sink) -> None:
        parameters = self._parameters
        with ExitStack() as stack:
            std_sink, removed_sink = (
                stack.enter_context(open_sink(name, live=source.live)) if name else None
                for name in map(parameters.get, _FILTERED_FILES)
            )
            taps = list(self.taps)
            if parameters["times"]:
                taps.append(stack.enter_context(TimesTable(parameters["times"], source.live)).tap)
            wanted = not (parameters["quiet"] or sink.is_terminal())
            self.has_begun = True
            pump(
                source,
                sink,
                std_sink=std_sink,
                removed_sink=removed_sink,
                output_dtype=parameters["output_type"],
                max_lines=parameters["lines"],
                max_frames=parameters["frames"],
                label_rows=parameters["label_rows"],
                tally=self.tally,
                taps=taps,
                on_progress=stack.enter_context(progress_bar(source, wanted=wanted, max_lines=parameters["lines"])),
                **({"sigma": 0} if self._is_idle else self.settings),
            )


def _check_names(source_name: str, target: str, parameters: Mapping[str, Any]) -> None:
    """Before a device is opened, and before one output can overwrite another file of this run."""
    written = {"OUT": target, **{f"--{name}": parameters.get(name) for name in SIDE_FILES}}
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
    for flag in _FILTERED_FILES:
        if (name := parameters.get(flag)) and (format := for_writing(name, None)) and format in UNSIGNED_ONLY:
            raise ValueError(f"{format.upper()} cannot hold float32; give --{flag} a .tif, .npy or .csv file")


def _note_what_is_left(error: BaseException, source: Source, sink: Sink) -> None:
    if sink.kept:
        error.add_note(f"kept {counted(sink.kept, 'line')} in {sink.name}")
    if source.live and any(source.counts.values()):
        error.add_note(f"lines: {counts_text(source.counts)}")
