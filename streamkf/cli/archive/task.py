"""One file's run, as a worker does it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..._spelling import as_flags
from ...errors import StreamError
from ...io.files.triage import is_whole
from ...io.source import Notes
from ..program import explain
from ..run import file_run
from .plan import Task


class Outcome(NamedTuple):
    """With neither notes nor a failure, the result was there already."""

    lines: int = 0
    notes: Notes | None = None
    failure: str | None = None


class Job(NamedTuple):
    """What all the files of a run share."""

    parameters: Mapping[str, Any]
    settings: dict[str, Any]  # of the filter, with the models and dark frames that the flags named
    folder: Path  # that the names are relative to, since a cluster's workers have their own
    skip_existing: bool

    def do(self, task: Task) -> Outcome:
        names = (task.source, task.target, *task.rivals)
        source, target, *rivals = (name if Path.cwd() == self.folder else str(self.folder / name) for name in names)
        if self.skip_existing and is_whole(target):
            return Outcome()
        try:
            with as_flags():
                run = file_run(source, target, {**self.parameters, "quiet": True}, self.settings, rivals)
                with run.open_input() as lines:
                    Path(target).parent.mkdir(parents=True, exist_ok=True)
                    notes = run.filter(lines)
        except (StreamError, ValueError, TypeError, OSError, MemoryError) as error:
            cause = explain(error)[0]
            return Outcome(failure=cause if source in cause else f"{source}: {cause}")
        return Outcome(run.tally.lines, notes)
