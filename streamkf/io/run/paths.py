"""Works out every file that a run will read or write, and settles their clashes before the first byte."""

import os
from collections.abc import Sequence
from pathlib import Path

from ..._spelling import option
from ..files import side_files
from ..files.formats import FORMATS
from ..files.recognition import for_writing
from ..options import InputOptions, OutputOptions


def check_run(source: str, target: str, reading: InputOptions, writing: OutputOptions) -> None:
    """Before a device is opened, and before one output can overwrite another file of this run."""
    beside = {"std": writing.std, "removed": writing.removed, "times": writing.times, "record": reading.record}
    written = {"OUT": target, **{option(role): os.fspath(name) for role, name in beside.items() if name is not None}}
    roles: dict[str, str] = {}
    for role, name in written.items():
        if name == "":
            raise ValueError(f"{role} needs a name")
        place = name if name == "-" else os.path.realpath(name)
        other = "IN" if role != "OUT" and place == os.path.realpath(source) else roles.get(place)
        if other:
            raise ValueError(f"{role} and {other} cannot both be {name}")
        roles[place] = role
    for role in ("std", "removed"):
        if (path := beside[role]) and (format := for_writing(path, None)) and FORMATS[format].unsigned_only:
            raise ValueError(f"{format.upper()} cannot hold float32; give {option(role)} a .tif, .npy or .csv file")


def is_in_place(source: str, target: str) -> bool:
    read, written = Path(side_files.samples_path(source)), Path(side_files.samples_path(target))
    return "-" not in (source, target) and read.is_file() and written.is_file() and read.samefile(written)


def check_folder(sources: Sequence[str], targets: Sequence[str]) -> None:
    existing = {os.path.realpath(target) for target in targets if Path(target).exists()}
    for source in sources if existing else ():
        if os.path.realpath(source) in existing:
            raise ValueError(f"{source} is an input, and a result would replace it; name another folder as OUT")
