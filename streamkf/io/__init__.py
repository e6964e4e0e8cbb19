"""Sources and sinks of lines: files, pipes, serial ports and cameras."""

from .files.arrays import read_image, read_lines, write_image, write_lines
from .files.opening import open_source
from .files.reader import ReadOptions
from .files.sink import Sink, open_sink
from .pump import Tally, filter_file, pump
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
