"""A FITS file is a run of units, each a header and its data. This is what is kept of one that holds a picture."""

import re
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from astropy.io import fits as fits
from numpy.typing import NDArray

from .....stream.sample_types import convert
from ....source import Metadata
from ...reader import BLOCK_BYTES, Reader
from . import roles

RECORD, CARD = 2880, 80
TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
STRUCTURE = re.compile(r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|PCOUNT|GCOUNT")

#: Cards that give a column of the picture, and cards that give the place of its first column on a sensor or plate.
_COLUMN = re.compile(r"CRPIX1[A-Z]?|LTV1")
_CORNER = re.compile(r"CNPIX1|XORGSUBF|SUBSTRT1")
_SECTION = re.compile(r"(DATA|BIAS|TRIM|CCD|AMP|DET|PRE|POST|OVER)SEC\w?|[ABCD]SEC\w\w?|SUBSIZE1|SIZAXIS1")


@contextmanager
def lenient() -> Iterator[None]:
    """Many instruments write cards that break the standard. They are kept, and are no news to their users."""
    with warnings.catch_warnings(action="ignore"):
        yield


class Coding(NamedTuple):
    """value = zero + scale × stored, but for the stored value `blank`."""

    bitpix: int
    scale: float = 1
    zero: float = 0
    blank: int | None = None

    @classmethod
    def of(cls, dtype: np.dtype[Any], nodata: float | None) -> Self:
        if dtype.kind == "f":
            return cls(-8 * dtype.itemsize)
        zero = int(np.iinfo(dtype).min) - int(np.iinfo(TYPES[8 * dtype.itemsize]).min)
        return cls(8 * dtype.itemsize, 1, zero, None if nodata is None else int(nodata) - zero)

    @property
    def stored(self) -> np.dtype[Any]:
        return np.dtype(TYPES[self.bitpix])

    @property
    def exact(self) -> np.dtype[Any] | None:
        """The type of the values, unless they are scaled. An offset of half the range only changes signedness."""
        if (self.scale, self.zero) == (1, 0):
            return self.stored.newbyteorder("=")
        other = np.dtype(f"{'i' if self.bitpix == 8 else 'u'}{self.stored.itemsize}")
        return other if self.bitpix > 0 and self[:3] == Coding.of(other, None)[:3] else None

    @property
    def nodata(self) -> float | None:
        if self.bitpix < 0 or (self.blank is not None and self.exact is None):
            return np.nan
        return None if self.blank is None else float(self.blank + self.zero)

    def values(self, stored: NDArray[Any]) -> NDArray[Any]:
        if self.exact is not None:
            return _sign_flipped(stored, self.exact) if self.zero else stored
        scaled: NDArray[Any] = self.zero + self.scale * stored.astype(np.float64)
        return scaled if self.blank is None else np.where(stored == self.blank, np.nan, scaled)

    def coded(self, values: NDArray[Any]) -> NDArray[Any]:
        if self.exact is not None:
            return _sign_flipped(values, self.stored.newbyteorder("=")) if self.zero else values
        levels = (values - self.zero) / self.scale
        stored = convert(levels, self.stored)
        if self.blank is not None:  # a measurement must not be rounded to no measurement
            limits = np.iinfo(self.stored)
            up = (levels > self.blank) & (self.blank < limits.max) | (self.blank == limits.min)
            beside = np.where(up, min(self.blank + 1, limits.max), max(self.blank - 1, limits.min))
            stored = np.where(np.isnan(values), self.blank, np.where(stored == self.blank, beside, stored))
        return stored.astype(self.stored)


def _sign_flipped(samples: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    word = np.dtype(f"u{dtype.itemsize}")
    flipped: NDArray[Any] = samples.astype(word) ^ word.type(1 << (8 * word.itemsize - 1))
    return flipped.view(dtype)


class Original:
    """The input, which stays open for as long as its tables may be copied."""

    def __init__(self, reader: Reader) -> None:
        self._file = reader.lend()
        self._size, self._error = reader.size or 0, reader.error
        weakref.finalize(self, self._file.close)

    def pieces(self, span: range) -> Iterator[bytes]:
        for at in span[::BLOCK_BYTES]:
            self._file.seek(at)
            count = min(BLOCK_BYTES, span.stop - at)
            data = self._file.read(count)
            if len(data) < min(count, self._size - at):
                raise self._error("it was truncated while it was being read")
            yield data.ljust(count, b"\0")  # the last unit may lack its padding


@dataclass(frozen=True)
class Unit(Metadata):
    formats = ("fits",)
    header: Any  # astropy's
    coding: Coding
    shape: tuple[int, ...]
    original: Original
    before: range  # the bytes of the units with no picture that come before it
    after: range  # and of those that end the file
    accented: dict[bytes, bytes]  # the cards that are not printable ASCII, by their stand-ins in `header`
    is_table: bool  # its columns are not the picture's, so a crop leaves them all
    stale: tuple[str, ...] = ()  # the cards that a crop made untrue

    @property
    def names(self) -> list[str]:
        return ["FITS header", *["FITS units that hold no picture"] * bool(self.before or self.after)]

    def cropped(self, columns: slice) -> Self:
        header, left = self.header.copy(), columns.start

        def shift(key: str, step: int) -> None:
            if isinstance(header.get(key, 0), int | float):
                header[key] = header.get(key, 0) + step

        with lenient():
            if self.is_table:
                if left and roles.name_of(header) in roles.DISTORTIONS:  # CRVAL1 is a column of the picture
                    shift("CRVAL1", -left)
                return replace(self, header=header)
            if (left, columns.stop) == (0, self.shape[-1]):
                return self
            keys = {*header, *(f"CRPIX1{key[6:]}" for key in header if key.startswith("CRVAL1"))}
            keys |= {"CNPIX1"} if "PLTRAH" in header else set()
            for key in sorted(keys) if left else ():
                if _COLUMN.fullmatch(key) or _CORNER.fullmatch(key):
                    shift(key, -left if _COLUMN.fullmatch(key) else left)
            for key in ("BAYERPAT", "COLORTYP"):
                if left % 2 and re.fullmatch("[RGB]{4}", pattern := str(header.get(key, "")).strip(), re.IGNORECASE):
                    header[key] = "".join(pattern[site ^ 1] for site in range(4))
        return replace(self, header=header, stale=tuple(filter(_SECTION.fullmatch, header)))
