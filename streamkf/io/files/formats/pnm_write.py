"""Writes the binary Netpbm formats and PFM. Frames follow one another."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....errors import StreamError
from ....stream.sample_types import convert
from ...source import Geometry
from ..reader import BLOCK_BYTES
from ..samples import as_bytes, pack_bits, white
from .encoder import Encoder

#: The room left for a height that is not known yet. The spare part stays white space.
_HEIGHT_DIGITS = 12
_TUPLE_TYPES = {1: "GRAYSCALE", 3: "RGB"}


class Writer(Encoder):
    def check(self, geometry: Geometry) -> None:
        floating = self.format == "pfm" or (self.format == "pnm" and geometry.dtype == np.float32)
        if not floating:
            self._require_unsigned(geometry)
        channels = (1, 3) if floating else {"pbm": (1,), "pgm": (1,), "ppm": (1, 3)}.get(self.format)
        if channels and geometry.channels not in channels:
            raise self.refuse(f"{geometry.channels} channels", "write PNM, PNG or TIFF")
        if self.format == "pbm" and geometry.maxval != 1:
            raise self.refuse("shades of grey", "write PGM")

    def _choose_magic(self) -> str:
        geometry = self.geometry
        if self.format == "pfm" or geometry.dtype.kind == "f":
            return "Pf" if geometry.channels == 1 else "PF"
        if self.format == "pam" or geometry.channels not in (1, 3):
            return "P7"
        if geometry.channels == 3:
            return "P6"
        return "P4" if self.format == "pbm" or (self.format == "pnm" and geometry.storage.bits == 1) else "P5"

    def _header(self, height: int) -> bytes:
        geometry, magic, lines = self.geometry, self._magic, str(height).rjust(self._digits)
        if magic == "P7":
            kind = "CMYK" if geometry.storage.cmyk else _TUPLE_TYPES.get(geometry.channels - geometry.alpha)
            return (
                f"P7\nWIDTH {geometry.width}\nHEIGHT {lines}\nDEPTH {geometry.channels}\nMAXVAL {white(geometry)}\n"
                + (f"TUPLTYPE {kind}{'_ALPHA' * geometry.alpha}\n" if kind else "")
                + "ENDHDR\n"
            ).encode()
        last = "" if magic == "P4" else f"{-geometry.storage.scale if self._floating else white(geometry)}\n"
        return f"{magic}\n{geometry.width} {lines}\n{last}".encode()

    def _open_frame(self) -> None:
        height = self.geometry.height
        self._magic = self._choose_magic()
        self._floating = self._magic in ("Pf", "PF")
        self._digits = len(str(height)) if height else _HEIGHT_DIGITS
        if self._floating or not height:
            self.out.make_seekable()
        self._header_offset = self.out.offset
        self.out.write(self._header(0 if self.stays_valid else height or 0))
        self._data_offset = self.out.offset

    def _write(self, lines: NDArray[Any]) -> None:
        if self.rows + len(lines) >= 10**self._digits:
            raise StreamError(f"{self.out.name} was promised {self.geometry.height} lines but got more")
        if self._floating:
            self.out.write(as_bytes(convert(lines, np.dtype(np.float32)), "<"))
        elif self._magic == "P4":
            self.out.write(as_bytes(pack_bits(1 - lines, 1), ">"))
        else:  # the maxval, not the type, decides the size of a sample
            self.out.write(as_bytes(lines.astype(np.min_scalar_type(white(self.geometry)), copy=False), ">"))

    def _count_lines(self) -> None:
        if not self._floating:  # which would be upside down
            self._correct_header(self._header_offset, self._header(self.rows))

    def _close_frame(self) -> None:
        self._correct_header(self._header_offset, self._header(self.rows))
        if self._floating:
            self._turn_over()
        self.out.drain()

    def _turn_over(self) -> None:
        """PFM stores the bottom line first, so swap blocks of lines from both ends."""
        top, bottom = self._data_offset, self.out.offset
        row_bytes = (bottom - top) // self.rows
        while size := min(max(1, BLOCK_BYTES // row_bytes), (bottom - top) // row_bytes // 2) * row_bytes:
            bottom -= size
            upper, lower = (np.frombuffer(self.out.read_back(at, size), np.uint8) for at in (top, bottom))
            self.out.overwrite(top, lower.reshape(-1, row_bytes)[::-1].tobytes())
            self.out.overwrite(bottom, upper.reshape(-1, row_bytes)[::-1].tobytes())
            top += size
