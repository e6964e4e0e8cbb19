"""Judges a file by its name and its ends, without reading it through."""

from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np

from ...errors import StreamError
from . import formats
from .formats.envi import names as envi_names
from .formats.table import cells
from .formats.table.lines import form_of, text_batches
from .opening import open_source
from .reader import Reader, ReadOptions

#: A table is a picture if it has two rows of so many numbers, or one long row. Notes and lists of settings have not.
_SHORTEST_ROW, _LONG_ROW, _MOST_LINES = 4, 64, 1000
_ENDINGS = {"png": b"IEND\xaeB`\x82", "csv": b"\n", "tsv": b"\n"}


def picture_format(path: Path, options: ReadOptions) -> str | None:
    """The format of a file that is a picture or is named as one, sound or not; None for any other."""
    if not path.is_file():
        return None
    if options.format:
        return formats.for_reading(path, options)
    promised = formats.promised_by(path)
    with closing(Reader(path)) as reader:
        if promised in formats.TEXT:
            return promised if _has_rows(reader) else None
        if promised == "raw" and options.width:
            return promised
        if signed := formats.signed_as(reader):
            return signed
    return "envi" if envi_names.header_of(path) else None if promised == "raw" else promised


def _has_rows(reader: Reader) -> bool:
    rows = seen = 0
    for batch in text_batches(reader, form_of(reader)):
        for line in batch:
            found = cells.split(line, cells.guess_delimiter(line))
            numbers = sum(map(cells.looks_numeric, found[: 4 * _LONG_ROW]))
            rows += (
                (numbers >= _SHORTEST_ROW) + (numbers >= _LONG_ROW) if 2 * numbers > len(found[: 4 * _LONG_ROW]) else 0
            )
            seen += 1
            if rows > 1 or seen > _MOST_LINES:
                return rows > 1
    return False


def result_name(name: Path, format: str, output_format: str | None) -> Path:
    """The same name, unless its suffix would not give the format that is wanted. JPEG, which loses, becomes PNG."""
    wanted = output_format or ("png" if format == "jpeg" else format)
    named = formats.named_by(name)
    alike = named and not output_format and formats.FORMATS[named].writer == formats.FORMATS[wanted].writer
    if named == wanted or alike or (not output_format and (not name.suffix or (format, named) == ("envi", "raw"))):
        return name if name.suffix or format != "jpeg" else name.with_suffix(".png")
    suffix = envi_names.SUFFIXES[0] if wanted == "envi" else formats.FORMATS[wanted].suffixes[0]
    return name.with_suffix(suffix) if named or name.suffix[1:].isalpha() else name.with_name(name.name + suffix)


def is_whole(path: str) -> bool:
    """Our own files appear only when finished. This also tells most that another program, or a copy, left cut off."""
    format = formats.named_by(path)
    try:
        with closing(Reader(path)) as reader:
            if not reader.size:
                return False
            if format in _ENDINGS:
                ending = reader.read_at(max(0, reader.size - 8), 8)
                return ending.rstrip(b"\0").replace(b"\r", b"\n").endswith(_ENDINGS[format])
            if format == "npy":  # whose axes may need a flag
                return np.load(path, mmap_mode="r") is not None
        if format != "raw" and (format or envi_names.header_of(path)):
            with open_source(path) as source:
                list(islice(source, 2))  # sizes are checked by the first lines
    except (StreamError, ValueError, EOFError):
        return False
    return True
