"""Sources and sinks of lines: files, pipes, serial ports and cameras."""

from .arrays import read_image, read_lines, write_image, write_lines
from .files.sink import Sink, open_sink
from .opening import open_source
from .options import InputOptions, OutputOptions
from .run.filter_file import filter_file
from .run.pump import Tally, pump
from .source import Block, Geometry, Source, Storage

__all__ = [
    "Block",
    "Geometry",
    "InputOptions",
    "OutputOptions",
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
