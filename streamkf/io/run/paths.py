"""Works out every file that a run will read or write, and settles their clashes before the first byte."""

import os
import stat
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..._checks import PathLike
from ..._spelling import option
from ..files import side_files
from ..files.formats import FORMATS
from ..files.recognition import for_writing, named_by, suits
from ..options import InputOptions, OutputOptions

#: What the user knows a file as, such as "OUT" or "--dark", and its name.
Role = tuple[str, PathLike]

_INPUT, _OUTPUT = 0, 1  # the standard streams


class RunPaths(NamedTuple):
    in_place: bool  # OUT is IN
    others: dict[str, list[str]]  # by each picture's name: the run's files that its header must not be taken for
    unkept: list[str]  # the side files of IN, which OUT does not get
    stale: list[Path]  # the side files of an older OUT


def settle_run(
    source: str,
    target: str,
    reading: InputOptions,
    writing: OutputOptions,
    also_read: Sequence[Role] = (),
    also_written: Sequence[str] = (),
) -> RunPaths:
    """Raises ValueError for a clash. `also_written` are the results of other runs, from `rivals_in_folder`."""
    pictures = {"OUT": target, **_named(std=writing.std, removed=writing.removed)}
    formats = {role: _format_of(role, name, source, writing) for role, name in pictures.items()}
    written: list[Role] = list(_named(times=writing.times, record=reading.record).items())
    others = {}
    for number, (role, name) in enumerate(pictures.items()):
        # Of two cubes that would share a header's usual name, the first has it.
        earlier = [each for at, (key, each) in enumerate(pictures.items()) if at < number or not _is_pair(formats[key])]
        others[name] = [*also_written, *earlier]
        written.append((role, side_files.samples_path(name)))
        if name not in ("", "-") and (header := side_files.header_for(formats[role], name, others[name])):
            written.append((f"the header of {role}", header))
    samples, result = side_files.samples_path(source), side_files.samples_path(target)
    in_place = "-" not in (source, target) and Path(samples).is_file() and _identity(samples) == _identity(result)
    replacing = in_place or (target != "-" and not Path(samples).is_file())  # as IN may be redirected from OUT
    check_apart([("IN", source), *also_read], written, may_replace_in=replacing)
    for role, format in formats.items():
        if role != "OUT" and format and FORMATS[format].unsigned_only:
            raise ValueError(f"{format.upper()} cannot hold float32; give {role} a .tif, .npy or .csv file")
    sides = [] if in_place else _sides(samples)
    older = _sides(result) if target != "-" and Path(result).is_file() else []
    if not _is_pair(formats["OUT"]) and (own := side_files.header_of(result)):
        older.append(own.path)
    unkept = [f"the side file {side.name.removeprefix(Path(samples).stem)}" for side in sides]
    return RunPaths(in_place, others, unkept, [side for side in older if side not in sides])


def check_apart(read: Iterable[Role], written: Iterable[Role], *, may_replace_in: bool = False) -> None:
    """No file may be written twice, and none that is read, or that describes one that is read, may be written."""
    inputs: dict[Hashable, str] = {}
    for role, name in read:
        for number, path in enumerate(files_of(name)):
            inputs.setdefault(_identity(path, _INPUT), f"a file that describes {role}" if number else role)
    outputs: dict[Hashable, str] = {}
    for role, name in written:
        if name == "":
            raise ValueError(f"{role} needs a name")
        place = _identity(name)
        other = outputs.get(place) or inputs.get(place)
        is_meant = may_replace_in and role.endswith("OUT") and place not in outputs and str(other).endswith("IN")
        if other and not is_meant and place != _identity(os.devnull):
            raise ValueError(f"{role} and {other} cannot both be {name}")
        outputs[place] = role


def files_of(name: PathLike) -> list[PathLike]:
    """The samples that a name stands for, and then the files that describe them."""
    if name == "-":
        return [name]
    samples = side_files.samples_path(name)
    header = name if samples != name else (found := side_files.header_of(samples)) and found.path
    return [samples, *([header] if header else []), *_sides(samples)]


def check_folder(sources: Sequence[str], targets: Sequence[str], also_read: Sequence[Role]) -> None:
    existing = {_identity(target) for target in targets if Path(target).exists()}
    for name in (*sources, *(name for _, name in also_read)) if existing else ():
        for path in files_of(name):
            if _identity(path) in existing:
                raise ValueError(f"{path} is an input, and a result would replace it; name another folder as OUT")


def rivals_in_folder(targets: Sequence[str]) -> list[tuple[str, ...]]:
    """For each result, the earlier ones that differ from it only by their suffix."""
    earlier: dict[Path, tuple[str, ...]] = defaultdict(tuple)
    rivals = []
    for target in targets:
        rivals.append(earlier[stem := Path(target).with_suffix("")])
        earlier[stem] += (target,)
    return rivals


def is_standard_output(name: PathLike) -> bool:
    return _identity(name) == _identity("-")


def _named(**paths: PathLike | None) -> dict[str, str]:
    return {option(keyword): os.fspath(path) for keyword, path in paths.items() if path is not None}


def _format_of(role: str, name: str, source: str, writing: OutputOptions) -> str | None:
    """As far as it decides which files are written."""
    given = writing.output_format if role == "OUT" else None
    format = for_writing(name, given)
    header = None if role != "OUT" or given or source == "-" else side_files.header_of(side_files.samples_path(source))
    return header.format if header and name not in ("", "-") and suits(format, header.format) else format


def _is_pair(format: str | None) -> bool:
    return format is not None and FORMATS[format].headers is not None


def _sides(path: PathLike) -> list[Path]:
    return side_files.beside(path, named_by(path))


def _identity(name: PathLike, stream: int = _OUTPUT) -> Hashable:
    """The same for all the names of one file. Standard input and output may be one terminal or socket, yet are two."""
    with suppress(OSError, ValueError):
        status = os.fstat(stream) if name == "-" else Path(name).stat()
        if status.st_ino and (stat.S_ISREG(status.st_mode) or (name, stream) != ("-", _INPUT)):
            return status.st_dev, status.st_ino
    return stream if name == "-" else os.path.normcase(os.path.realpath(name))
