"""NumPy's array file: (width,), (height, width), (height, width, channels) or (frames, height, width, channels)."""

import io
import math
import struct
from collections.abc import Iterator
from contextlib import ExitStack, closing
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy_format
from numpy.typing import NDArray

from ....errors import StreamError
from ...source import Block, Geometry, Storage
from ..reader import Reader, ReadOptions
from ..samples import as_bytes, convert, from_bytes, working_type
from .encoder import Encoder

_MAGIC = b"\x93NUMPY"
_LONGEST_HEADER = 10_000
_HEADER_BYTES = 128
#: In Fortran order a block costs one read a column, so it is made larger than usual.
_TRANSPOSED_BYTES = 1 << 22


def decode(reader: Reader, _options: ReadOptions) -> Iterator[Geometry | Block]:
    shape, fortran_order, stored = _header(reader)
    if not 1 <= len(shape) <= 4 or stored.kind not in "buif":
        raise reader.error(f"an array of {stored} with the shape {shape} is not a picture")
    frames, height, width, channels = {1: (1, 1, *shape, 1), 2: (1, *shape, 1), 3: (1, *shape), 4: shape}[len(shape)]
    dtype = working_type(stored)
    reader.check_shape(width, min(frames, height) if frames < 1 else height, channels, dtype.itemsize)
    storage = Storage("npy", dtype=None if stored.name == dtype.name else stored)
    geometry = Geometry(
        width, dtype, channels, height=height, maxval=1 if stored.kind == "b" else None, storage=storage
    )
    row_bytes = width * channels * stored.itemsize
    with ExitStack() as stack:
        if fortran_order and reader.size is None:
            reader = stack.enter_context(closing(reader.spool()))
        reader.check_holds(row_bytes, frames * height)
        for frame in range(frames):
            yield geometry
            rows = (
                _transposed(reader, geometry, stored, frame, frames)
                if fortran_order
                else reader.rows(row_bytes, height)
            )
            for data in rows:
                yield Block(from_bytes(data, stored, geometry))


def _header(reader: Reader) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    start = reader.read(8)
    if len(start) < 8 or not start.startswith(_MAGIC) or start[6] not in (1, 2, 3):
        raise reader.error("it does not begin as an NPY file of version 1 to 3 does")
    length = reader.read(2 if start[6] == 1 else 4)
    text = reader.read(min(int.from_bytes(length, "little"), _LONGEST_HEADER))
    parse = npy_format.read_array_header_1_0 if start[6] == 1 else npy_format.read_array_header_2_0
    try:
        return parse(io.BytesIO(length + text))
    except (ValueError, TypeError, SyntaxError, TokenError, RecursionError) as error:
        raise reader.error("the header is truncated or damaged") from error


def _transposed(reader: Reader, geometry: Geometry, stored: np.dtype[Any], frame: int, frames: int) -> Iterator[bytes]:
    """Gather a frame's rows from an array whose first axis varies fastest."""
    assert geometry.height
    columns = geometry.width * geometry.channels
    line_step = frames * stored.itemsize
    step = max(1, _TRANSPOSED_BYTES // (columns * line_step))
    for top in range(0, geometry.height, step):
        count = min(step, geometry.height - top)
        offsets = (reader.position + (column * geometry.height + top) * line_step for column in range(columns))
        data = b"".join(reader.read_at(offset, count * line_step) for offset in offsets)
        if len(data) < columns * count * line_step:
            raise reader.truncated(top, geometry.height)
        yield np.frombuffer(data, stored).reshape(geometry.channels, geometry.width, count, frames).T[frame].tobytes()


class Writer(Encoder):
    """Several frames make a four-dimensional array. A last frame that was cut short is filled with zeros."""

    _height = 0  # of the first frame, once it has ended
    _shortfall = 0  # the lines that the latest frame lacks

    def check(self, geometry: Geometry) -> None:
        if not self.frames:
            return
        if not self.out.seekable:
            raise self.refuse("a second frame on a pipe", "write a file, or PNM")
        alike = (geometry.line_shape, geometry.dtype) == (self.geometry.line_shape, self.geometry.dtype)
        if not alike or self._shortfall or geometry.height not in (None, self._height):
            raise self.refuse("frames that differ in size or type", "write TIFF or PNM")

    def _header(self, frames: int, height: int) -> bytes:
        geometry = self.geometry
        shape = (frames, height, geometry.width, geometry.channels) if frames > 1 else (height, *geometry.line_shape)
        text = f"{{'descr': '{self._stored.str}', 'fortran_order': False, 'shape': {shape}, }}"
        start = _MAGIC + struct.pack("<BBH", 1, 0, _HEADER_BYTES - 10)
        return (start + text.encode()).ljust(_HEADER_BYTES - 1) + b"\n"

    def _open_frame(self) -> None:
        if not self.frames:
            self._stored = (self.geometry.storage.dtype or self.geometry.dtype).newbyteorder("<")
            if not self.geometry.height:
                self.out.make_seekable()
            self.out.write(self._header(1, self.geometry.height or 0))

    def _write(self, lines: NDArray[Any]) -> None:
        if self.frames and self.rows + len(lines) > self._height:
            raise StreamError(f"{self.out.name}: NPY cannot hold frames that differ in height; write TIFF or PNM")
        self.out.write(as_bytes(convert(lines, self._stored), "<"))

    def _close_frame(self) -> None:
        self._height = self._height or self.rows
        self._shortfall = self._height - self.rows
        self._correct_header(0, self._header(self.frames + 1, self._height))

    def finish(self) -> None:
        for _ in range(self._shortfall):
            self.out.write(bytes(math.prod(self.geometry.line_shape) * self._stored.itemsize))
