"""What a run tells its user: a bar on a terminal, and a closing line."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TextIO

from ..io import Source, Tally
from ..io.run.file_run import counted, counts_text
from ..io.source import Notes
from ..io.system import native
from .program import printable


def size_text(count: int) -> str:
    if count < 1 << 10:
        return f"{count} B"
    return f"{count / (1 << 10):.1f} KiB" if count < 1 << 20 else f"{count / (1 << 20):.1f} MiB"


def closing_line(tally: Tally, counts: Mapping[str, int], notes: Notes) -> str:
    assert tally.filter
    seconds = max(tally.seconds, 1e-6)
    sigma = tally.filter.sigma
    frames = f" of {tally.frames:,} frames" * (tally.frames > 1)
    parts = [
        f"{counted(tally.lines, 'line')}{frames} in {seconds:.2f} s",
        f"{tally.lines / seconds:,.0f} lines/s",
        f"{tally.pixels / seconds / 1e6:.3g} Mpixel/s",
        "sigma unknown" if sigma is None else f"sigma {sigma:.4g}",
        f"state {size_text(tally.filter.state_bytes)}",
    ]
    parts += [f"{counted(tally.impulses, 'impulse')} rejected"] * bool(tally.impulses)
    warning = tally.removed.warning if tally.removed else ""
    fates = {**counts, "unfiltered": tally.unfiltered} if tally.unfiltered else counts
    return "; ".join(
        filter(None, [", ".join(parts), f"lines: {counts_text(fates)}" * bool(fates), printable(str(notes)), warning])
    )


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty() and native.is_terminal(stream.fileno())


def can_draw() -> bool:
    return is_terminal(sys.stderr) and find_spec("rich") is not None


@contextmanager
def progress_bar(source: Source, *, wanted: bool, max_lines: int | None) -> Iterator[Callable[[Tally], None] | None]:
    """A function that shows and moves the bar, or None where none can be drawn."""
    if not (wanted and can_draw()):
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), TextColumn("{task.description}", markup=False))
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("waiting for lines", total=None)
    design = bar.add_task("designing the filter's gains", total=1, visible=False)

    def show(tally: Tally) -> None:
        if not bar.live.is_started:
            bar.start()
        designing = tally.designed is not None and not tally.lines
        bar.update(design, completed=tally.designed, visible=designing)
        rate = f"{tally.lines / tally.seconds:,.0f}/s" if tally.seconds else ""
        text = "  ".join([counted(tally.lines, "line"), rate, counts_text(source.counts)]) if tally.frames else None
        total = tally.expected or max_lines
        bar.update(task, completed=tally.lines, total=total, description=text, visible=not designing)

    try:
        yield show
    finally:
        if bar.live.is_started:
            bar.stop()
