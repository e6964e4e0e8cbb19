"""What a run over a folder must know of each file, without reading it through."""

from contextlib import closing
from itertools import islice
from pathlib import Path

import numpy as np

from ...errors import StreamError
from ...wire.rows import cells
from ...wire.rows.dress import undressed
from ..options import InputOptions
from . import side_files
from .file_source import FileSource
from .formats import FORMATS
from .formats.table.lines import form_of, text_batches
from .reader import Reader
from .recognition import by_content, for_reading, named_by, promised_by, suits

#: A table is a picture if it has two rows of so many numbers, or one long row. Notes and lists of settings have not.
_SHORTEST_ROW, _LONG_ROW, _MOST_LINES = 4, 64, 1000


def picture_format(path: Path, options: InputOptions) -> str | None:
    """The format of a file that is a picture or is named as one, sound or not; None for any other."""
    if not path.is_file() or side_files.is_side_file(path):
        return None
    if options.format:
        return for_reading(path, options)
    if side_files.describes_samples(path):  # which are missing, and that is a fault
        return side_files.format_of_header(path)
    promised = promised_by(path)
    with closing(Reader(path)) as reader:
        if promised and FORMATS[promised].is_text:
            return promised if _has_rows(reader) else None
        if promised == "raw" and options.width:
            return promised
        return by_content(reader) or (None if promised == "raw" else promised)


def _has_rows(reader: Reader) -> bool:
    rows = seen = 0
    for batch in text_batches(reader, form_of(reader)):
        for line in batch:
            text = dress.text if (dress := undressed(line)) else line
            found = cells.split(text, cells.guess_delimiter(text))
            numbers = sum(map(cells.looks_numeric, found[: 4 * _LONG_ROW]))
            rows += (
                (numbers >= _SHORTEST_ROW) + (numbers >= _LONG_ROW) if 2 * numbers > len(found[: 4 * _LONG_ROW]) else 0
            )
            seen += 1
            if rows > 1 or seen > _MOST_LINES:
                return rows > 1
    return False


def result_name(name: Path, format: str, output_format: str | None) -> Path:
    """The same name, unless its suffix would not give the format that is wanted. One that loses becomes PNG."""
    wanted = output_format or (format if FORMATS[format].writer else "png")
    named = named_by(name)
    if named == wanted:
        return name
    if not output_format and not name.suffix:
        return name if wanted == format else name.with_suffix(".png")
    alike = named and (suits(named, format) or FORMATS[named].writer == FORMATS[wanted].writer)
    if not output_format and alike:
        return name.with_suffix(".png") if wanted != format else name
    suffix = FORMATS[wanted].suffixes[0]
    return name.with_suffix(suffix) if named or name.suffix[1:].isalpha() else name.with_name(name.name + suffix)


def is_whole(path: str) -> bool:
    """Our own files appear only when finished. This also tells most that another program, or a copy, left cut off."""
    format = named_by(path)
    try:
        with closing(Reader(path)) as reader:
            if not reader.size:
                return False
            if format and FORMATS[format].ending:
                ending = reader.read_at(max(0, reader.size - 8), 8)
                return ending.rstrip(b"\0").replace(b"\r", b"\n").endswith(FORMATS[format].ending)
            if format == "npy":  # whose axes may need a flag
                return np.load(path, mmap_mode="r") is not None
        if format != "raw" and (format or side_files.header_of(path)):
            with FileSource(path, InputOptions()) as source:
                list(islice(source, 2))  # sizes are checked by the first lines
    except (StreamError, ValueError, EOFError, OSError):
        return False
    return True
