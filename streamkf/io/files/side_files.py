"""The files that belong with a picture's own, as the table of formats gives them."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ..._checks import PathLike
from .formats import FORMATS, Headers

_AFTER_NAME = "{name}"


class Header(NamedTuple):
    format: str
    path: Path
    fits_exactly: bool  # the file has the very size that the header gives


def _kinds() -> dict[str, Headers]:
    return {name: row.headers for name, row in FORMATS.items() if row.headers}


def header_of(path: PathLike) -> Header | None:
    """The header by which this file is read, if that is a second file."""
    for name, kind in _kinds().items():
        if header := kind.header_of(path):
            return Header(name, header, kind.fits_exactly(header, path))
    return None


def format_of_header(path: PathLike) -> str | None:
    return next((name for name, kind in _kinds().items() if kind.is_header(path)), None)


def describes_samples(path: PathLike) -> bool:
    """Whether it is a header that needs a file of samples, be that there or not."""
    return any(kind.is_header(path) and kind.describes_samples(path) for kind in _kinds().values())


def samples_of(header: PathLike) -> list[Path]:
    """The files that would be read by this one. There are none if it is no header."""
    return [samples for kind in _kinds().values() if kind.is_header(header) for samples in kind.samples_of(header)]


def samples_path(name: PathLike) -> PathLike:
    """Where the samples of a picture of this name are, or will be: a header stands for its picture."""
    return next((kind.samples_path(name) for kind in _kinds().values() if kind.is_header(name)), name)


def header_for(format: str | None, name: PathLike, others: Iterable[PathLike]) -> Path | None:
    """Where to write the header of a picture of this format, if that is a second file."""
    kind = _kinds().get(format or "")
    return kind.header_path(name, others) if kind else None


def beside(path: PathLike, format: str | None) -> list[Path]:
    """What other programs keep beside this file to describe it."""
    file = Path(path)
    patterns = FORMATS[format].side_files if format else ()
    named = (file.parent / pattern.format(name=file.name, stem=file.stem) for pattern in patterns)
    return [side for side in named if side.is_file() and not describes_samples(side)]


def is_side_file(path: Path) -> bool:
    """Some are pictures themselves, as an overview or a mask is."""
    patterns = (pattern for row in FORMATS.values() for pattern in row.side_files if pattern.startswith(_AFTER_NAME))
    endings = {pattern.removeprefix(_AFTER_NAME) for pattern in patterns}
    return any(path.name.endswith(end) and (path.parent / path.name.removesuffix(end)).is_file() for end in endings)
