"""Files to arrays and back, a line at a time or whole."""

import signal
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._checks import PathLike
from .._signatures import spelled_out
from ..stream.arrivals import note_arrival
from ..stream.marked_lines import marked
from ..stream.sample_types import working_type
from .devices.assembler import LinkBlock
from .files.sink import open_sink
from .keywords import InputKeywords
from .opening import open_source
from .options import InputOptions
from .source import Block, Geometry, Storage
from .system import interrupts


def own_lines(block: Block) -> NDArray[Any]:
    """A copy that the source will not reuse, with NaN for missing samples where the type has it."""
    lines = block.lines.copy()
    if block.valid is not None and lines.dtype.kind == "f":
        lines[~block.valid] = np.nan
    return lines


def lines_of(block: Block) -> Iterator[NDArray[Any]]:
    """A device's lines, each a copy. One with missing samples is a masked array."""
    for row, samples in enumerate(block.lines):
        line = samples.copy()
        if isinstance(block, LinkBlock):
            note_arrival(line, float(block.times[row]), block.fate)
        yield line if block.valid is None else np.ma.array(line, mask=~block.valid[row])


@spelled_out(InputOptions)
def read_lines(path: PathLike, **options: Unpack[InputKeywords]) -> Iterator[NDArray[Any]]:
    """Yield lines of shape (width,) or (width, channels), frame after frame, in flat memory.

    path
        A file, "-" for standard input, or a device as Link takes it. Raw data needs `width`.

    >>> _ = Path("scan.raw").write_bytes(bytes(range(12)))
    >>> [line.tolist() for line in streamkf.read_lines("scan.raw", width=4, crop=(1, 3))]
    [[1, 2], [5, 6], [9, 10]]
    """
    with open_source(path, **options) as source:
        for event in source:
            if isinstance(event, Geometry):
                meaning = {"alpha": event.alpha, "bands": event.bands, "bad_bands": event.bad_bands}
            elif isinstance(event, LinkBlock) and (event.valid is not None or event.lines.ndim == 2):
                yield from lines_of(event)
            else:
                yield from marked(own_lines(event), **meaning)


def read_image(path: PathLike, **options: Any) -> tuple[NDArray[Any], Geometry]:
    """The whole first frame of a file, and its geometry."""
    blocks = []
    with open_source(path, **options) as source:
        events = iter(source)
        geometry = next(events)
        assert isinstance(geometry, Geometry)
        for event in events:
            if isinstance(event, Geometry):
                break
            blocks.append(own_lines(event))
    image = np.concatenate(blocks)
    return image, replace(geometry, height=len(image))


def _geometry_of(line: NDArray[Any]) -> Geometry:
    if line.ndim not in (1, 2) or not line.size:
        raise ValueError(f"a line has the shape (width,) or (width, channels), not {line.shape}")
    dtype = working_type(line.dtype)
    return Geometry(
        len(line),
        dtype,
        channels=line.size // len(line),
        maxval=1 if line.dtype.kind == "b" else None,
        storage=Storage(dtype=None if line.dtype.name == dtype.name else line.dtype),
    )


def write_lines(path: PathLike, lines: Iterable[ArrayLike], *, format: str | None = None) -> int:
    """Write lines as one frame, in flat memory, and return their number.

    path
        A file, or "-" for standard output.
    lines
        Each of shape (width,) or (width, channels). If this raises, or Ctrl-C is pressed, the lines so far are kept in
        a valid file.
    format
        Such as "tiff", if not by the suffix.

    >>> streamkf.write_lines("ramp.pgm", (np.full(8, level, "uint8") for level in range(5)))
    5
    """
    count = 0
    with interrupts.catching([signal.SIGINT]), open_sink(path, format=format, live=True) as sink:
        for count, line in enumerate(map(np.asarray, lines), 1):
            if count == 1:
                first, geometry = line, _geometry_of(line)
                sink.begin(geometry)
            if line.shape != first.shape:
                raise ValueError(f"line {count:,} has the shape {line.shape}, not {first.shape}")
            if not np.can_cast(line.dtype, geometry.dtype):
                raise TypeError(f"line {count:,} is {line.dtype}, which does not fit the first line's {first.dtype}")
            with interrupts.held():
                sink.write(line.reshape(1, *geometry.line_shape))
            interrupts.check()
    return count


def write_image(path: PathLike, image: ArrayLike, *, like: Geometry | None = None, format: str | None = None) -> None:
    """Write a whole picture, with the maxval, resolution and storage of `like` if that is given."""
    image = np.asarray(image)
    if image.ndim not in (2, 3) or not image.size:
        raise ValueError(f"a picture has the shape (height, width) or (height, width, channels), not {image.shape}")
    geometry = _geometry_of(image[0])
    if like is not None:
        geometry = replace(like, width=geometry.width, channels=geometry.channels)
    with open_sink(path, format=format) as sink:
        sink.begin(replace(geometry, height=len(image)))
        sink.write(image.reshape(len(image), *geometry.line_shape))
