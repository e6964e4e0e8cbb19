"""Finds the pictures among files and folders, and settles the name of each result before any work."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from ...errors import StreamError
from ...io import InputOptions
from ...io.files.side_files import samples_of
from ...io.files.triage import picture_format, result_name
from ...io.run.paths import Role, check_folder, rivals_in_folder


class Task(NamedTuple):
    source: str
    target: str
    size: int  # of the source, in bytes
    rivals: tuple[str, ...] = ()  # other results, which its header must not be taken for


@dataclass
class Plan:
    tasks: list[Task] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    passed_over: int = 0


def plan_for(
    names: Sequence[str], target: str, options: InputOptions, output_format: str | None, also_read: Sequence[Role]
) -> Plan:
    """One folder's content goes straight into `target`. Of several inputs, each keeps its own name there."""
    out = Path(target)
    _check_arguments(names, target)
    plan = Plan()
    sources: dict[str, str] = {}  # by the name of the result
    for path, relative in _files(names, out, plan):
        try:
            if cubes := samples_of(path):
                path, relative = cubes[0], relative.with_name(cubes[0].name)
            format = picture_format(path, options)
            if format is None:
                plan.passed_over += 1
                continue
            task = Task(str(path), str(out / result_name(relative, format, output_format)), path.stat().st_size)
        except (StreamError, OSError) as error:
            plan.failures.append(str(error))
            continue
        if task.target not in sources:
            sources[task.target] = task.source
            plan.tasks.append(task)
        elif not path.samefile(sources[task.target]):
            raise ValueError(f"{sources[task.target]} and {path} would both become {task.target}; filter them apart")
    targets = [task.target for task in plan.tasks]
    check_folder([task.source for task in plan.tasks], targets, also_read)
    plan.tasks = [task._replace(rivals=own) for task, own in zip(plan.tasks, rivals_in_folder(targets), strict=True)]
    return plan


def _check_arguments(names: Sequence[str], target: str) -> None:
    out = Path(target)
    if "-" in (*names, target) or "" in (*names, target):
        raise ValueError("many files, or a folder, go only from names on a disk to a folder")
    if not out.is_dir() and (out.exists() or (len(names) > 1 and not target.endswith(("/", os.sep)))):
        raise ValueError(f"many files, or a folder, need a folder as OUT, such as clean{os.sep}; {target} is not one")
    if len(names) == 1 and out.is_dir() and Path(names[0]).is_dir() and out.samefile(names[0]):
        raise ValueError(
            f"OUT is IN, so a second run would filter the results again; name another folder than {target}"
        )


def _files(names: Sequence[str], out: Path, plan: Plan) -> Iterator[tuple[Path, Path]]:
    """Each file, and its name within OUT. OUT is not looked into, and no link is followed in a circle."""

    def walk(path: Path, relative: Path, above: frozenset[Path]) -> Iterator[tuple[Path, Path]]:
        try:
            if not path.is_dir():
                path.stat()
                yield path, relative
            elif (real := path.resolve()) not in above:
                for name in sorted(os.listdir(path)):  # noqa: PTH208
                    if name.startswith("."):  # drafts, and what other programs keep beside pictures
                        plan.passed_over += 1
                    else:
                        yield from walk(path / name, relative / name, above | {real})
        except OSError as error:
            plan.failures.append(f"cannot read {path}: {error.strerror}")

    for path in map(Path, names):
        alone = len(names) == 1 and path.is_dir()
        yield from walk(path, Path() if alone else Path(Path(os.path.abspath(path)).name), frozenset([out.resolve()]))  # noqa: PTH100
