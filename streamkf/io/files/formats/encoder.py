"""What the writers of all formats share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._spelling import option
from ....errors import StreamError
from ....stream.sample_types import convert, restore
from ...source import Geometry, Notes
from ..output import Output


class Encoder(ABC):
    """Turns frames into bytes, without needing their height first.

    A sink takes shallow copies as checkpoints, and may cut the file back to one and go on from there. So whatever
    an encoder remembers is replaced, never changed in place.
    """

    geometry: Geometry
    aside: Sequence[Any] = ()  # of the lines that are being written, if their source had any

    def __init__(self, format: str, out: Output, notes: Notes, *, live: bool, compression: str) -> None:
        self.format = format
        self.out = out
        self.notes = notes
        self.live = live
        self.compression = compression
        self.frames = 0  # that have ended
        self.rows = 0  # of the open frame
        self.total = 0

    def add(self, geometry: Geometry, lines: NDArray[Any]) -> None:
        if not self.rows:
            self.geometry = geometry
            self._open_frame()
        self._write(lines)
        self.rows += len(lines)
        self.total += len(lines)
        if self.stays_valid:
            self._count_lines()

    @property
    def stays_valid(self) -> bool:
        """Whether the file must open at every moment. So its header never counts a line that is not there yet."""
        return self.live and self.out.is_file

    def end_frame(self) -> None:
        self._close_frame()
        self.frames += 1
        self.rows = 0

    def refuse(self, what: str, remedy: str) -> ValueError:
        return ValueError(f"{self.out.name}: {self.format.upper()} cannot hold {what}; {remedy}")

    def _as_stored(self, lines: NDArray[Any], stored: np.dtype[Any]) -> NDArray[Any]:
        exact = self.aside and self.geometry.storage.dtype is not None
        return convert(restore(lines, np.array(self.aside)) if exact else lines, stored)

    def _require_unsigned(self, geometry: Geometry) -> None:
        if geometry.dtype.kind != "u":
            remedy = f"write TIFF or NPY, or round them with {option('output_dtype', 'uint16')}"
            raise self.refuse(f"{geometry.dtype} samples", remedy)

    def _correct_header(self, offset: int, header: bytes) -> None:
        """Put in the header that has the true height."""
        if self.out.seekable:
            self.out.overwrite(offset, header)
        elif self.rows != self.geometry.height:
            raise StreamError(f"{self.out.name} was promised {self.geometry.height:,} lines but got {self.rows:,}")

    @abstractmethod
    def check(self, geometry: Geometry) -> None:
        """Raise ValueError unless the next frame can have this geometry."""

    @abstractmethod
    def _write(self, lines: NDArray[Any]) -> None: ...

    def _open_frame(self) -> None:  # noqa: B027
        """Write what comes before a frame's lines."""

    def _count_lines(self) -> None:  # noqa: B027
        """Put the lines so far in the header, with one small write."""

    def _close_frame(self) -> None:  # noqa: B027
        """Write what comes after them."""

    def finish(self) -> None:  # noqa: B027
        """Write what comes after the last frame."""
