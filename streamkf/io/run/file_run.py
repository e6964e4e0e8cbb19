"""One run from IN to OUT, as the commands and `filter_file` both do it."""

import os
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ..._checks import PathLike
from ..._spelling import option
from ...errors import StreamError
from ...stream.functions import negatives_text
from ..files.formats import FORMATS
from ..files.recognition import for_writing
from ..files.sink import Sink, open_sink
from ..opening import open_source
from ..options import InputOptions, OutputOptions
from ..source import Notes, Source
from . import in_place, paths
from .pump import Tally, Tap, pump
from .times import TimesTable


class FileRun:
    """Checks its paths when it is made. Then call `open_input`, and `filter` with what that opened.

    `settings` are LineFilter's options. With no `target` the lines go nowhere, and are filtered only if another file
    needs that. When OUT is IN and would lose something, `confirm` says whether to go on.
    """

    def __init__(
        self,
        source: PathLike,
        target: PathLike | None,
        reading: InputOptions,
        writing: OutputOptions,
        settings: Mapping[str, Any],
        *,
        also_read: Sequence[paths.Role] = (),
        also_written: Sequence[str] = (),
        confirm: Callable[[], bool] = lambda: True,
    ) -> None:
        self.is_idle = target is None and not (writing.std or writing.removed)
        if target is None:
            target, writing = os.devnull, replace(writing, output_format="raw", compression="none")
        self.source, self.target = os.fspath(source), os.fspath(target)
        format = for_writing(self.target, writing.output_format)
        self._paths = paths.settle_run(self.source, self.target, reading, writing, also_read, also_written)
        needs_counts = format is not None and FORMATS[format].unsigned_only and not writing.output_dtype
        self._reading, self._writing = replace(reading, expect_counts=needs_counts), writing
        self._confirm = confirm
        self.in_place = self._paths.in_place
        self.settings = settings
        self.tally = Tally()
        self.taps: list[Tap] = []
        self.has_begun = False  # the outputs are open

    def open_input(self) -> Source:
        if self.in_place:
            self._warn_of_loss(in_place.cuts(self.source, self._reading, self._writing.lines))
        return open_source(self.source, self._reading)

    def filter(self, source: Source, on_progress: Callable[[Tally], None] | None = None) -> Notes:
        writing = self._writing
        sink = self._open_sink(
            self.target,
            source,
            format=writing.output_format,
            dtype=writing.output_dtype,
            compression=writing.compression,
        )
        sink.notes.drop(*self._paths.unkept)
        try:
            with sink:
                self._pump(source, sink, None if sink.is_terminal() else on_progress)
        except BaseException as error:
            if sink.kept:
                error.add_note(f"kept {counted(sink.kept, 'line')} in {sink.name}")
            elif sink.draft:
                error.add_note(f"the lines are in {sink.draft}")
            if source.live and any(source.counts.values()):
                error.add_note(f"lines: {counts_text(source.counts)}")
            raise
        return self._with_remarks(source.notes | sink.notes, sink.name)

    def _open_sink(self, name: PathLike, source: Source, **options: Any) -> Sink:
        return open_sink(name, live=source.live, others=self._paths.others[os.fspath(name)], **options)

    def _pump(self, source: Source, sink: Sink, on_progress: Callable[[Tally], None] | None) -> None:
        writing = self._writing
        with ExitStack() as stack:
            std_sink, removed_sink = (
                stack.enter_context(self._open_sink(name, source)) if name else None
                for name in (writing.std, writing.removed)
            )
            taps = list(self.taps)
            if writing.times:
                taps.append(stack.enter_context(TimesTable(writing.times, source.live)).tap)
            self.has_begun = True
            pump(
                source,
                sink,
                std_sink=std_sink,
                removed_sink=removed_sink,
                output_dtype=writing.output_dtype,
                max_lines=writing.lines,
                max_frames=self._reading.frames,
                label_rows=writing.label_rows,
                tally=self.tally,
                taps=taps,
                on_progress=on_progress,
                **({"sigma": 0} if self.is_idle else self.settings),
            )
            if self.in_place:
                self._warn_of_loss((source.notes | sink.notes).dropped)
                source.close()  # Windows replaces no file that is open

    def _warn_of_loss(self, losses: Collection[str]) -> None:
        if losses:
            warnings.warn(f"OUT is IN, so {self.source} will lose: {', '.join(losses)}", stacklevel=2)
            if not self._confirm():
                raise StreamError(f"{self.source} was left as it was; give another OUT")

    def _with_remarks(self, notes: Notes, name: str) -> Notes:
        tally = self.tally
        for fallback in sorted(tally.fallbacks):
            notes.remark(fallback)
        if tally.joined:
            notes.remark("filtered the bands together")
        notes.warnings.update(dict.fromkeys(sorted(tally.doubts)))
        if tally.by_pixel:
            notes.remark(f"applied the {' and the '.join(sorted(tally.by_pixel))} pixel by pixel")
        if (patterns := self.settings.get("patterns")) and patterns.shift == "auto":
            shift = tally.line_shift
            notes.remark(f"moved the odd lines back by {shift:.2f} pixels" if shift else "found the scan straight")
        if stale := self._paths.stale:
            notes.warn(f"{', '.join(map(str, stale))} may no longer be true of {name}")
        if tally.negatives:
            notes.warn(f"{name}: {negatives_text(tally.negatives)}")
        for grain in sorted(tally.grains):
            notes.remark(grain_remark(grain))
        return notes


def grain_remark(grain: str) -> str:
    """Of what LineFilter.grain says."""
    if grain == "left":
        return f"left a blurred grain, which may be the scene: {option('correlated', True)} removes it"
    return f"removed a blurred grain as noise: {option('correlated', False)} keeps it"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def counts_text(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {fate}" for fate, count in counts.items())
