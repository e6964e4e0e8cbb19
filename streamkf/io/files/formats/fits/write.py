"""Writes FITS. Like frames make a cube; the units of a FITS input stay apart, with its tables between them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .....errors import StreamError
from .....stream.axes import Axes
from ....source import Geometry
from ...samples import as_bytes
from ..encoder import Encoder
from .units import CARD, RECORD, STRUCTURE, Coding, Unit, fits, lenient

#: Digests and extremes of the samples, which filtering changes.
_OF_THE_SAMPLES = ("CHECKSUM", "DATASUM", "DATAMD5", "ZHECKSUM", "ZDATASUM", "DATAMIN", "DATAMAX")
_HEIGHT_CARD, _VALUE = 4, slice(10, 30)


class Writer(Encoder):
    """A last frame of a cube that was cut short is filled with zeros."""

    _first: Geometry | None = None  # of the open unit
    _planes = 0  # of it, that have ended
    _height = 0

    def check(self, geometry: Geometry) -> None:
        if geometry.channels > 1:
            raise self.refuse(f"{geometry.channels} channels", "write TIFF or ENVI")

    @property
    def _unit(self) -> Unit | None:
        metadata = self._first.storage.metadata if self._first else None
        return metadata if isinstance(metadata, Unit) else None

    def _continues(self) -> bool:
        first, geometry, metadata = self._first, self.geometry, self.geometry.storage.metadata
        if first is None or (
            isinstance(metadata, Unit) and self._unit and metadata.before.stop != self._unit.before.stop
        ):
            return False
        kinds = [(each.width, each.dtype, each.storage.dtype, repr(each.nodata)) for each in (first, geometry)]
        return kinds[0] == kinds[1] and geometry.height == self._height

    def _open_frame(self) -> None:
        self.out.make_seekable()
        if self._continues():
            if self.stays_valid:
                self._describe(self._planes + 1, self._height)
            return
        earlier = self._unit
        self._end_unit()
        self._first, self._planes, self._height = self.geometry, 0, 0
        unit, stored = self._unit, self.geometry.storage.dtype or self.geometry.dtype
        if unit and not (earlier and earlier.before.stop == unit.before.stop):
            self._copy(unit, unit.before)
        stored = self.geometry.dtype if stored.kind == "b" or stored.name == "float16" else stored.newbyteorder("=")
        as_it_was = unit and stored == (np.float64 if unit.coding.exact is None else unit.coding.exact)
        self._coding = unit.coding if unit and as_it_was else Coding.of(stored, self.geometry.nodata)
        self._start, self._room = self.out.offset, 0
        self._cards = self._other_cards()
        header = self._header(1, 0)
        self._room = len(header)
        self.out.write(header)

    def _other_cards(self) -> list[Any]:
        unit, coding = self._unit, self._coding
        with lenient():
            header = unit.header.copy() if unit else fits.Header([("EXTEND", True)])
            for key in (*_OF_THE_SAMPLES, *(unit.stale if unit else ())):
                if key in header:
                    self.notes.drop(key)
                    header.remove(key, remove_all=True)
            if not unit or coding != unit.coding:
                for key, value in (("BSCALE", None), ("BZERO", coding.zero or None), ("BLANK", coding.blank)):
                    header.remove(key, ignore_missing=True, remove_all=True)
                    if value is not None:
                        header[key] = value
            primary = not self._start
            return [
                c for c in header.cards if not STRUCTURE.fullmatch(c.keyword) and (primary or c.keyword != "EXTEND")
            ]

    def _header(self, planes: int, height: int) -> bytes:
        """Of one length, whatever the counts, since it is written again as they grow."""
        assert self._first
        unit, geometry, axes = self._unit, self._first, self._first.storage.axes
        known = unit.shape if unit else (*(axes.frame_shape if axes else ()), 0, 0)
        shape: tuple[int, ...] = (geometry.width,)
        if len(known) > 1:
            shape = Axes("Q" * (len(known) - 2) + "YX", known).resized(planes, height, geometry.width).shape
        required: list[tuple[str, object]] = [("XTENSION", "IMAGE") if self._start else ("SIMPLE", True)]
        required += [("BITPIX", self._coding.bitpix), ("NAXIS", len(shape))]
        required += [(f"NAXIS{axis}", size) for axis, size in enumerate(reversed(shape), 1)]
        required += [("PCOUNT", 0), ("GCOUNT", 1)] * bool(self._start)
        with lenient():
            comments = {key: unit.header.comments[key] for key, _ in required if unit and key in unit.header}
            cards = [*(fits.Card(key, value, comments.get(key)) for key, value in required), *self._cards]
            text = "".join(card.image for card in cards)
        spare = CARD * (max(len(known), 1 if unit else 3) - len(shape))
        room = self._room or -(-(len(text) + spare + CARD) // RECORD) * RECORD
        data = (text.ljust(room - RECORD) + "END").ljust(room).encode("ascii", "replace")
        images = (data[at : at + CARD] for at in range(0, len(data), CARD))
        return b"".join(unit.accented.get(image, image) for image in images) if unit else data

    def _describe(self, planes: int, height: int) -> None:
        assert self._first
        size = planes * height * self._first.width * self._coding.stored.itemsize
        self.out.reserve(self._start + self._room + size + -size % RECORD - self.out.offset)
        self.out.overwrite(self._start, self._header(planes, height))

    def _write(self, lines: NDArray[Any]) -> None:
        if self._planes and self.rows + len(lines) > self._height:
            raise StreamError(f"{self.out.name} was promised {self._height:,} lines but got more")
        coding, nodata = self._coding, self.geometry.nodata
        if coding.bitpix < 0 and nodata is not None:
            lines = np.where(lines == nodata, np.nan, lines)
        self.out.write(
            as_bytes(coding.coded(lines if coding.exact is None else self._as_stored(lines, coding.exact)), ">")
        )

    def _count_lines(self) -> None:
        if not self._planes and not (self._unit and len(self._unit.shape) == 1):
            self.out.reserve(-self.out.offset % RECORD)
            count = str(self.rows).rjust(_VALUE.stop - _VALUE.start).encode()
            self.out.overwrite(self._start + _HEIGHT_CARD * CARD + _VALUE.start, count)

    def _close_frame(self) -> None:
        self._height = self._height or self.rows
        self._planes += 1
        for _ in range(self._height - self.rows):
            self.out.write(bytes(self.geometry.width * self._coding.stored.itemsize))

    def _end_unit(self) -> None:
        if self._first:
            self._describe(self._planes, self._height)
            self.out.write(bytes(-self.out.offset % RECORD))

    def _copy(self, unit: Unit, span: range) -> None:
        for piece in unit.original.pieces(span):
            self.out.write(piece)

    def finish(self) -> None:
        self._end_unit()
        if unit := self._unit:
            self._copy(unit, unit.after)
