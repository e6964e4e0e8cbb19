"""Writes an ENVI cube, interleaved as its suffix says, or else as its input was."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....._spelling import option
from .....errors import StreamError
from ....source import Geometry
from ...samples import as_bytes
from ..encoder import Encoder
from . import names
from .header import TYPES, Header

_NUMBERS = {np.dtype(code).name: number for number, code in TYPES.items()}
#: A live header is written again and again in place, so it keeps one length.
_HEIGHT_DIGITS = 12


class Writer(Encoder):
    def check(self, geometry: Geometry) -> None:
        if not self.out.is_file:
            raise ValueError(
                f"an ENVI cube is two files, so it cannot go to {self.out.name}; give {option('output_format')}"
            )
        if self.frames:
            raise self.refuse("a second frame", f"write TIFF, or give {option('frames', 1)}")
        if self._interleave(geometry) == "bsq" and (self.live or not geometry.height):
            raise self.refuse("whole bands of a scan that may end at any line", "write a .bil or .bip file")

    def _interleave(self, geometry: Geometry) -> str:
        suffix = Path(self.out.name).suffix[1:].lower()
        return suffix if suffix in names.INTERLEAVES else _header_of(geometry).values.get("interleave", "bil").lower()

    def _open_frame(self) -> None:
        geometry, header = self.geometry, _header_of(self.geometry)
        stored = geometry.storage.dtype or geometry.dtype
        self._stored = stored if stored.name in _NUMBERS else geometry.dtype
        self._order = "<" if int(header.values.get("byte order", "0")) == 0 else ">"
        self._layout = self._interleave(geometry)
        changes: dict[str, object] = {
            "samples": geometry.width,
            "lines": 0,
            "bands": geometry.channels,
            "header offset": 0,
            "data type": _NUMBERS[self._stored.name],
            "interleave": self._layout,
            "byte order": int(self._order == ">"),
        }
        if geometry.nodata is not None and "data ignore value" not in header.values:
            changes["data ignore value"] = f"{geometry.nodata:.17g}"
        self._header = header.changed(changes)

    def _write(self, lines: NDArray[Any]) -> None:
        samples = self._as_stored(lines, self._stored).reshape(len(lines), self.geometry.width, -1)
        if self._layout != "bsq":
            self.out.write(as_bytes(samples.swapaxes(1, 2) if self._layout == "bil" else samples, self._order))
            return
        size = self.geometry.width * self._stored.itemsize
        for band, plane in enumerate(samples.transpose(2, 0, 1)):
            self.out.overwrite((band * (self.geometry.height or 0) + self.rows) * size, as_bytes(plane, self._order))

    def _count_lines(self) -> None:
        lines = str(self.rows).ljust(_HEIGHT_DIGITS * self.live)
        self.out.write_header(self._header.changed({"lines": lines}).text.encode("latin-1"))

    def _close_frame(self) -> None:
        if self._layout == "bsq" and self.rows != self.geometry.height:
            raise StreamError(f"{self.out.name} was promised {self.geometry.height:,} lines but got {self.rows:,}")
        self._count_lines()


def _header_of(geometry: Geometry) -> Header:
    return geometry.storage.metadata if isinstance(geometry.storage.metadata, Header) else Header()
