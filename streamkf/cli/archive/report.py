"""What a run over many files tells its user: one bar, each failure as it happens, and a closing line."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from ...io.run.file_run import counted
from ..program import printable
from ..progress import can_draw
from .plan import Plan, Task
from .task import Outcome

#: Files may each have notes of their own; beyond so many kinds they are only counted.
_MOST_NOTES = 30
#: The bar is redrawn after every file but small ones, which may come by the thousand.
_REDRAW_SECONDS, _SMALL_BYTES = 0.1, 1 << 20


class Report:
    def __init__(self, plan: Plan) -> None:
        self._plan, self._started = plan, time.perf_counter()
        self._remarks: Counter[str] = Counter()
        self._dropped: Counter[str] = Counter()
        self._filtered = self._existed = self._lines = 0
        self.failed = 0
        for failure in plan.failures:
            self.add(Outcome(failure=failure))

    def add(self, outcome: Outcome) -> None:
        if outcome.failure:
            self.failed += 1
            _say(outcome.failure)
        elif outcome.notes is None:
            self._existed += 1
        else:
            self._filtered += 1
            self._lines += outcome.lines
            for warning in outcome.notes.warnings:
                _say(f"warning: {warning}")
            for counts, names in ((self._remarks, outcome.notes.remarks), (self._dropped, outcome.notes.dropped)):
                counts.update({name if name in counts or len(counts) < _MOST_NOTES else "more" for name in names})

    def closing_line(self) -> str:
        def listed(counts: Counter[str]) -> list[str]:
            return [f"{name} ({counted(count, 'file')})" for name, count in sorted(counts.items())]

        seconds = time.perf_counter() - self._started
        others = {
            "already there": self._existed,
            "failed": self.failed,
            "passed over as no picture": self._plan.passed_over,
        }
        parts = [f"{counted(self._filtered, 'file')} of {counted(self._lines, 'line')} in {seconds:.2f} s"]
        parts += [f"{count:,} {fate}" for fate, count in others.items() if count]
        dropped = [f"dropped: {', '.join(listed(self._dropped))}"] * bool(self._dropped)
        return printable("; ".join([", ".join(parts), *listed(self._remarks), *dropped]))


def _say(text: str) -> None:
    click.echo(f"streamkf: {printable(text)}", sys.stderr)  # which the bar may have taken over


@contextmanager
def progress_bar(plan: Plan, *, wanted: bool) -> Iterator[Callable[[Task], None]]:
    """A function to call as each file ends. The bar measures bytes, since files differ in size."""
    if not (wanted and can_draw()):
        yield lambda _task: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), TextColumn("{task.description}"))
    # With no thread to redraw it, the workers can be forked.
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, auto_refresh=False
    ) as bar:
        done, drawn, whole = 0, 0.0, counted(len(plan.tasks), "file")
        line = bar.add_task(f"0 of {whole}", total=sum(task.size for task in plan.tasks))

        def advance(task: Task) -> None:
            nonlocal done, drawn
            done += 1
            bar.update(line, advance=task.size, description=f"{done:,} of {whole}")
            if time.monotonic() - drawn > _REDRAW_SECONDS or task.size > _SMALL_BYTES:
                bar.refresh()
                drawn = time.monotonic()

        yield advance
