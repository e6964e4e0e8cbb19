"""The files that belong with a picture's own, as the table of formats gives them."""

from pathlib import Path
from typing import NamedTuple

from ..._checks import PathLike
from .formats import FORMATS, Headers


class Header(NamedTuple):
    format: str
    path: Path


def _kinds() -> dict[str, Headers]:
    return {name: row.headers for name, row in FORMATS.items() if row.headers}


def header_of(path: PathLike) -> Header | None:
    """The header by which this file is read, if that is a second file."""
    found = (Header(name, header) for name, kind in _kinds().items() if (header := kind.header_of(path)))
    return next(found, None)


def format_of_header(path: PathLike) -> str | None:
    return next((name for name, kind in _kinds().items() if kind.is_header(path)), None)


def samples_of(header: PathLike) -> list[Path]:
    """The files that would be read by this one. There are none if it is no header."""
    return [samples for kind in _kinds().values() if kind.is_header(header) for samples in kind.samples_of(header)]


def samples_path(name: PathLike) -> PathLike:
    """Where the samples of a picture of this name are, or will be: a header stands for its picture."""
    return next((kind.samples_path(name) for kind in _kinds().values() if kind.is_header(name)), name)
