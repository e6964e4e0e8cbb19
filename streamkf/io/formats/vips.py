"""Decompression by libvips, a few lines at a time, of bytes that we hand it."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .. import interrupts
from ..reader import BLOCK_BYTES, Reader

T = TypeVar("T")

#: Interlaced and progressive pictures, and rows of tiles, are decoded whole, up to this size.
MAX_WHOLE_BYTES = 1 << 31

#: libvips decodes this many lines at once; asking a pipe for more would hold finished ones back.
_PIPE_LINES = 8
_TYPES = {
    "uchar": "u1",
    "char": "i1",
    "ushort": "u2",
    "short": "i2",
    "uint": "u4",
    "int": "i4",
    "float": "f4",
    "double": "f8",
}


class Picture:
    """The picture that a libvips loader finds in a file, or in the bytes that `read` and `seek` present."""

    def __init__(
        self,
        reader: Reader,
        loader: str,
        read: Callable[[int], bytes] | None = None,
        seek: Callable[[int, int], int] | None = None,
    ) -> None:
        import pyvips

        self._reader = reader
        self._read = read or reader.read_some
        self._failure: BaseException | None = None
        self._source = pyvips.SourceCustom()
        self._source.on_read(self._on_read)
        if seek:
            self._source.on_seek(seek)
        load = getattr(pyvips.Image, f"{loader}_source")
        self._image = self._call(lambda: load(self._source, access="sequential", fail_on="error"), "in its header")
        self.width: int = self._image.width
        self.height: int = self._image.height
        self.channels: int = self._image.bands
        if self._image.format not in _TYPES:
            raise reader.error("its samples are not real numbers")
        self.dtype = np.dtype(_TYPES[self._image.format])

    def _on_read(self, count: int) -> bytes:
        """An exception cannot pass through libvips, so it is kept until the call returns."""
        try:
            return b"" if self._failure else self._read(count)
        except BaseException as failure:
            self._failure = failure
            return b""

    def _call(self, work: Callable[[], T], place: str) -> T:
        import pyvips

        try:
            with interrupts.held():
                return work()
        except pyvips.Error as error:
            if self._failure:
                raise self._failure from None
            details = error.detail.strip().splitlines() or [error.message]
            raise self._reader.error(f"truncated or damaged {place} ({details[0].strip()})") from error

    def field(self, name: str, default: Any = None) -> Any:
        return self._image.get(name) if self._image.get_typeof(name) else default

    def check_size(self) -> None:
        self._reader.check_shape(self.width, self.height, self.channels, self.dtype.itemsize)
        if self.field("interlaced") and self.height * self._row_bytes > MAX_WHOLE_BYTES:
            raise self._reader.error(
                f"it is interlaced, so it must be decoded whole, and {self.width:,} × {self.height:,} is too large"
            )

    @property
    def _row_bytes(self) -> int:
        return self.width * self.channels * self.dtype.itemsize

    def blocks(self) -> Iterator[NDArray[Any]]:
        """Arrays of shape (n, width, channels), from the top."""
        import pyvips

        region = pyvips.Region.new(self._image)
        step = max(1, BLOCK_BYTES // self._row_bytes)
        step = min(step, _PIPE_LINES) if self._reader.live else step
        for top in range(0, self.height, step):
            count = min(step, self.height - top)
            place = f"after {top:,} of {self.height:,} lines"
            data = self._call(lambda: region.fetch(0, top, self.width, count), place)  # noqa: B023
            yield np.frombuffer(data, self.dtype).reshape(count, self.width, self.channels)
        if self._failure:
            raise self._failure
