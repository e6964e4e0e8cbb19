"""The run over many files."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import click

from ...errors import StreamError
from ...io import InputOptions
from ...io.files.formats import file_options
from ...io.files.output import remove_abandoned_drafts
from ...io.system import interrupts
from ...io.system.processes import all_cores
from ..program import FAILED
from ..run import SIDE_FILES, files_of_the_filter
from ..run_options import run_settings
from . import workers
from .plan import plan_for
from .report import Report, progress_bar
from .task import Job


def filter_archive(
    names: Sequence[str],
    target: str,
    parameters: Mapping[str, Any],
    *,
    jobs: int | None,
    skip_existing: bool,
    scheduler: str | None,
) -> None:
    for name in SIDE_FILES:
        if parameters.get(name) is not None:
            raise ValueError(f"--{name} applies only to one IN and one OUT, not to a folder")
    reading = InputOptions.among(parameters)
    reading.refuse_all_but(file_options(), "applies only to one IN and one OUT, not to a folder")
    job = Job(parameters, run_settings(parameters), Path.cwd(), skip_existing)
    plan = plan_for(names, target, reading, parameters["output_format"], files_of_the_filter(parameters))
    if not (plan.tasks or plan.failures):
        raise StreamError(f"there is no picture in {', '.join(names)}; {plan.passed_over:,} passed over")
    if plan.tasks:
        Path(target).mkdir(parents=True, exist_ok=True)
    interrupts.hold()  # so that each file that is finished is counted
    report = Report(plan)
    if scheduler:
        from .cluster import on_cluster

        outcomes = on_cluster(job, plan.tasks, jobs, scheduler)
    else:
        outcomes = workers.locally(job, plan.tasks, jobs or all_cores())
    try:
        with closing(outcomes), progress_bar(plan, wanted=not parameters["quiet"]) as advance:
            for task, outcome in outcomes:
                report.add(outcome)
                advance(task)
    except (KeyboardInterrupt, StreamError) as error:
        error.add_note(f"{report.closing_line()}; --skip-existing resumes")
        raise
    finally:
        remove_abandoned_drafts(task.target for task in plan.tasks)
    if not parameters["quiet"]:
        click.echo(report.closing_line(), err=True)
    if report.failed:
        raise click.exceptions.Exit(FAILED)
