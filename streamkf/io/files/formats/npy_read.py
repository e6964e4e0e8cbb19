"""Reads NumPy's array file."""

import io
import math
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from ...._spelling import option
from ....stream.axes import MOST_COLOURS, Axes
from ....stream.sample_types import working_type
from ...options import InputOptions
from ...source import Block, Geometry, Storage
from ..reader import MAX_CHANNELS, Reader
from ..samples import widened

_LONGEST_HEADER = 10_000
_USUAL_AXES = {1: "YX", 2: "YX", 3: "YXS", 4: "TYXS"}
#: In Fortran order a block costs one read a column, so it is made larger than usual.
_TRANSPOSED_BYTES = 1 << 22


class _Header(NamedTuple):
    shape: tuple[int, ...]
    fortran_order: bool
    stored: np.dtype[Any]


def decode(reader: Reader, options: InputOptions) -> Iterator[Geometry | Block]:
    """Arrays that were saved to one open file follow one another. Those like the first are further frames."""
    with ExitStack() as stack:
        first = header = _header(reader)
        while True:
            if header.fortran_order and reader.size is None:
                reader = stack.enter_context(closing(reader.spool()))
            yield from _array(reader, options, header, appended=header is not first)
            if not reader.peek(1):
                return
            if not reader.starts_with(npy_format.MAGIC_PREFIX) or _kind(header := _header(reader)) != _kind(first):
                reader.notes.drop("all after the last array of the first one's type and line shape")
                return


def _kind(header: _Header) -> tuple[object, ...]:
    return header.stored, header.shape[1:] if len(header.shape) > 1 else (None, header.shape)


def _array(reader: Reader, options: InputOptions, header: _Header, *, appended: bool) -> Iterator[Geometry | Block]:
    shape, fortran_order, stored = header
    if not shape or stored.kind not in "buif" or min(shape) < 0:
        raise reader.error(f"an array of {stored} with the shape {shape} is not a picture")
    axes = Axes(options.axes, shape) if options.axes else _usual_axes(reader, shape)
    if axes.x < axes.y:
        raise ValueError(
            f"{reader.name} is read in the order of its axes, so Y, which counts its lines, comes before X"
        )
    frames, height, width = math.prod(axes.frame_shape), axes.shape[axes.y], axes.shape[axes.x]
    dtype = working_type(stored)
    reader.check_shape(width, height if frames else 0, axes.channels, dtype.itemsize)
    storage = Storage("npy", dtype=None if stored.name == dtype.name else stored, axes=axes if options.axes else None)
    maxval = 1 if stored.kind == "b" else None
    geometry = Geometry(width, dtype, axes.channels, height=height, maxval=maxval, storage=storage, bands=axes.bands)
    row_bytes = width * axes.channels * stored.itemsize
    reader.check_holds(row_bytes, frames * height)
    for frame in range(frames):
        yield replace(geometry, storage=replace(storage, begins_array=appended and not frame))
        in_order = (np.frombuffer(data, stored) for data in reader.rows(row_bytes, height))
        for rows in _transposed(reader, axes, stored, frame) if fortran_order else in_order:
            runs = rows.reshape(-1, axes.channels_before_x, width, axes.channels // axes.channels_before_x)
            yield widened(runs.swapaxes(1, 2), geometry)
    if fortran_order:
        reader.seek(reader.position + frames * height * row_bytes)


def _usual_axes(reader: Reader, shape: tuple[int, ...]) -> Axes:
    if len(shape) not in _USUAL_AXES:
        raise reader.error(f"an array of shape {shape} needs {option('axes')}, with a letter for each, as in TZCYX")
    if len(shape) == 3 and shape[2] > MOST_COLOURS:
        doubt = f"its shape {shape} is read as lines, columns and channels; "
        doubt += f"for a stack give {option('axes', 'ZYX')}, and for bands {option('axes', 'YXC')}"
        if shape[2] > MAX_CHANNELS:
            raise reader.error(f"{doubt}, of which the limit is {MAX_CHANNELS:,}")
        reader.notes.warn(f"{reader.name}: {doubt}")
    return Axes(_USUAL_AXES[len(shape)], (1, *shape) if len(shape) == 1 else shape)


def _header(reader: Reader) -> _Header:
    start = reader.read(8)
    if len(start) < 8 or not start.startswith(npy_format.MAGIC_PREFIX) or start[6] not in (1, 2, 3):
        raise reader.error("it does not begin as an NPY file of version 1 to 3 does")
    length = reader.read(2 if start[6] == 1 else 4)
    text = reader.read(min(int.from_bytes(length, "little"), _LONGEST_HEADER))
    parse = npy_format.read_array_header_1_0 if start[6] == 1 else npy_format.read_array_header_2_0
    try:
        return _Header(*parse(io.BytesIO(length + text)))
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError) as error:
        raise reader.error("the header is truncated or damaged") from error


def _transposed(reader: Reader, axes: Axes, stored: np.dtype[Any], frame: int) -> Iterator[NDArray[Any]]:
    """Gather a frame's rows from an array whose first axis varies fastest."""
    height, line_shape = axes.shape[axes.y], axes.shape[axes.y + 1 :]
    columns, line_step = math.prod(line_shape), math.prod(axes.frame_shape) * stored.itemsize
    step = max(1, _TRANSPOSED_BYTES // (columns * line_step))
    place = np.unravel_index(frame, axes.frame_shape) if axes.frame_shape else ()
    for top in range(0, height, step):
        count = min(step, height - top)
        offsets = (reader.position + (column * height + top) * line_step for column in range(columns))
        data = b"".join(reader.read_at(offset, count * line_step) for offset in offsets)
        if len(data) < columns * count * line_step:
            raise reader.truncated(top, height)
        yield np.frombuffer(data, stored).reshape((*axes.frame_shape, count, *line_shape), order="F")[place]
