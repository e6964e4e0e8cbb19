"""Writes NumPy's array file."""

import math
import struct
from typing import Any

from numpy.lib.format import MAGIC_PREFIX
from numpy.typing import NDArray

from ....errors import StreamError
from ...source import Geometry
from ..samples import as_bytes
from .encoder import Encoder

#: A header has room for any counts of frames and lines, since it is written again as they grow.
_HEADER_BYTES, _BYTES_AN_AXIS = 128, 16


class Writer(Encoder):
    """Several frames make a four-dimensional array, unless the input had axes, or was itself several arrays.

    A last frame that was cut short is filled with zeros.
    """

    _start = _planes = 0  # where the open array begins, and its frames that have ended
    _height = 0  # of its first frame, once that has ended
    _shortfall = 0  # the lines that the latest frame lacks

    def check(self, geometry: Geometry) -> None:
        if not self.frames or geometry.storage.begins_array:
            return
        if not self.out.seekable:
            raise self.refuse("a second frame on a pipe", "write a file, or PNM")
        alike = (geometry.line_shape, geometry.dtype) == (self.geometry.line_shape, self.geometry.dtype)
        if not alike or self._shortfall or geometry.height not in (None, self._height):
            raise self.refuse("frames that differ in size or type", "write TIFF or PNM")

    def _header(self, frames: int, height: int) -> bytes:
        geometry = self.geometry
        shape = (frames, height, geometry.width, geometry.channels) if frames > 1 else (height, *geometry.line_shape)
        room = _HEADER_BYTES
        if axes := geometry.storage.axes:
            shape = axes.resized(frames, height, geometry.width).shape
            room += len(axes.shape) // 4 * 4 * _BYTES_AN_AXIS
        text = f"{{'descr': '{self._stored.str}', 'fortran_order': False, 'shape': {shape}, }}"
        start = MAGIC_PREFIX + struct.pack("<BBH", 1, 0, room - 10)
        return (start + text.encode()).ljust(room - 1) + b"\n"

    def _open_frame(self) -> None:
        if not self.frames or self.geometry.storage.begins_array:
            self.out.drain()
            self._planes = self._height = 0
            self._stored = (self.geometry.storage.dtype or self.geometry.dtype).newbyteorder("<")
            axes = self.geometry.storage.axes
            if not self.geometry.height or (axes and axes.frame_shape):
                self.out.make_seekable()
            self._start = self.out.offset
            self.out.write(self._header(1, self.geometry.height or 0))
        elif self.stays_valid:
            self.out.reserve(self._height * self._line_bytes)

    @property
    def _line_bytes(self) -> int:
        return math.prod(self.geometry.line_shape) * self._stored.itemsize

    def _write(self, lines: NDArray[Any]) -> None:
        if self._planes and self.rows + len(lines) > self._height:
            raise StreamError(f"{self.out.name}: NPY cannot hold frames that differ in height; write TIFF or PNM")
        stored = self._as_stored(lines, self._stored)
        if axes := self.geometry.storage.axes:
            stored = stored.reshape(len(lines), self.geometry.width, axes.channels_before_x, -1).swapaxes(1, 2)
        self.out.write(as_bytes(stored, "<"))

    def _count_lines(self) -> None:
        self._correct_header(self._start, self._header(self._planes + 1, self._height or self.rows))

    def _close_frame(self) -> None:
        self._height = self._height or self.rows
        self._shortfall = self._height - self.rows
        self._planes += 1
        self._correct_header(self._start, self._header(self._planes, self._height))

    def finish(self) -> None:
        for _ in range(self._shortfall):
            self.out.write(bytes(self._line_bytes))
