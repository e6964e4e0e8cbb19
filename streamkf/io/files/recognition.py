"""Chooses a format: by the options, the name, the first bytes, or the header beside the file.

IN's format is told from its first bytes, unless it has a table's suffix, an ENVI header fits its size, or `--width`
says that it is raw. An OUT with no suffix gets IN's; JPEG gives PNM, and a device gives PNM if its height is known and
raw lines if not.
"""

from pathlib import Path

from ..._checks import PathLike
from ..._spelling import option
from ..options import InputOptions
from ..source import Geometry
from . import side_files
from .formats import FORMATS, titles, writable
from .reader import Reader

_CONTROL_BYTES = frozenset(range(32)) - frozenset(b"\t\n\v\f\r\x1a")


def _named(format: str) -> str:
    name = format.lower() if format.lower() in FORMATS else named_by(f"name.{format}")
    if name is None:
        raise ValueError(f"unknown format {format!r}; choose from {', '.join(FORMATS)}")
    return name


def named_by(path: PathLike) -> str | None:
    suffix = Path(path).suffix.lower()
    return next((name for name, row in FORMATS.items() if suffix in row.suffixes), None)


def promised_by(path: PathLike) -> str | None:
    """Bare samples go by suffixes such as .dat, which are used for anything. Only their header tells."""
    name = named_by(path)
    return None if name and FORMATS[name].headers else name


def for_reading(path: PathLike, options: InputOptions) -> str | None:
    """The format, if the options or the name settle it; None leaves it to the content."""
    if options.format:
        return _named(options.format)
    name = promised_by(path)
    if name and (FORMATS[name].is_text or (name == "raw" and options.width)):
        return name
    if options.ragged != "error" or options.decimal or options.skip_rows is not None:
        return None if name else "csv"
    return "raw" if options.width and name is None else None


def by_content(reader: Reader) -> str | None:
    """By the first bytes, waiting for no more of them than it takes, or else by the header beside the file."""
    signed = next((name for name, row in FORMATS.items() if any(map(reader.starts_with, row.signatures))), None)
    header = side_files.header_of(reader.name) if reader.size else None
    if header and signed:  # bare samples can begin with anything
        return header.format if header.fits_exactly and promised_by(reader.name) in (None, "raw") else signed
    return header.format if header else signed


def recognise(reader: Reader) -> str:
    if found := by_content(reader) or (reader.size and side_files.format_of_header(reader.name)):
        return found
    promised = promised_by(reader.name)
    if promised == "raw":
        return promised
    start = bytes(reader.peek(2)[:256])
    utf16 = start.startswith((b"\xff\xfe", b"\xfe\xff"))
    if promised:
        cause = f"UTF-16 text, which a {promised.upper()} file cannot be; save it as ASCII"
        raise reader.error(f"it is {cause}" if utf16 else f"it does not begin as a {promised.upper()} file does")
    if utf16 or _CONTROL_BYTES.isdisjoint(start):
        return "csv"
    known = titles(but="raw")
    raise reader.error(f"it is not {known}; for raw lines give {option('width')} and {option('pixel_format')}")


def for_writing(path: PathLike, format: str | None) -> str | None:
    """The format, if it is given or the name has a suffix; None leaves it to the input."""
    name = _named(format) if format else named_by(path)
    if name not in writable() and (name or Path(path).suffix):
        suffixes = " ".join(FORMATS[known].suffixes[0] for known in writable())
        kind = name.upper() if name else repr(Path(path).suffix)
        raise ValueError(
            f"cannot write {kind} files; end the name in one of {suffixes}, or give {option('output_format')}"
        )
    return name


def suits(named: str | None, format: str | None) -> bool:
    """Whether a name whose suffix stands for `named` also suits `format`. Push-broom cameras call their cubes .raw."""
    return named in (None, format) or (named == "raw" and format is not None and FORMATS[format].headers is not None)


def default_for(geometry: Geometry) -> str:
    """The input's own format. A device has none: its frames become PNM, and its endless lines raw."""
    if geometry.storage.format:
        return geometry.storage.format
    return "pnm" if geometry.height and geometry.dtype.kind == "u" else "raw"
