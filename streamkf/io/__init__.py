"""Sources and sinks of lines: files, pipes, serial ports and cameras."""

from .arrays import read_image, read_lines, write_image, write_lines
from .files import open_source
from .pump import Tally, filter_file, pump
from .reader import ReadOptions
from .sink import Sink, open_sink
from .source import Block, Geometry, Source, Storage

__all__ = [
    "Block",
    "Geometry",
    "ReadOptions",
    "Sink",
    "Source",
    "Storage",
    "Tally",
    "filter_file",
    "open_sink",
    "open_source",
    "pump",
    "read_image",
    "read_lines",
    "write_image",
    "write_lines",
]
