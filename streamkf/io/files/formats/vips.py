"""Decompression by libvips, a few lines at a time, of bytes that we hand it."""

from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...._libraries import needed_for
from ...system import interrupts
from ..reader import BLOCK_BYTES, Reader
from . import vips_log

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


class Frame:
    """One picture's bytes out of several that may follow one another. `spans` measures them, a piece at a time."""

    def __init__(self, reader: Reader, spans: Iterator[int]) -> None:
        self._reader, self._spans = reader, spans
        self._left = 0

    def read(self, count: int) -> bytes:
        self._left = self._left or next(self._spans, 0)
        data = self._reader.read_some(min(count, self._left)) if self._left else b""
        self._left -= len(data)
        return data

    def finish(self) -> None:
        """Pass over what the decoder did not need."""
        while self.read(BLOCK_BYTES):
            pass
        if self._left:
            raise self._reader.error("truncated after its last line")


class _Relay:
    """An exception cannot pass through libvips, so one from `read` is kept until the call returns."""

    def __init__(self, read: Callable[[int], bytes], *, may_wait: bool) -> None:
        self._read, self._may_wait = read, may_wait
        self.failure: BaseException | None = None

    def __call__(self, count: int) -> bytes:
        try:
            with vips_log.waiting() if self._may_wait else nullcontext():
                return b"" if self.failure else self._read(count)
        except BaseException as failure:
            self.failure = failure
            return b""


class Picture:
    """The picture that a libvips loader finds in the bytes that `read` and `seek` present.

    Its TIFF loader logs a damaged tile and carries on with a blank one, so there whatever it logs is a failure.
    """

    def __init__(
        self,
        reader: Reader,
        loader: str,
        read: Callable[[int], bytes],
        seek: Callable[[int, int], int] | None = None,
        fail_on: str = "error",
        **options: Any,
    ) -> None:
        with needed_for(f"reading {reader.name}"):
            import pyvips

        self._reader = reader
        self._relay = _Relay(read, may_wait=reader.live)
        self._reads_log = loader == "tiffload"
        self._source = pyvips.SourceCustom()
        self._source.on_read(self._relay)
        if seek:
            self._source.on_seek(seek)
        load = getattr(pyvips.Image, f"{loader}_source")
        self._image = self._call(
            lambda: load(self._source, access="sequential", fail_on=fail_on, **options), "in its header"
        )
        self.width: int = self._image.width
        self.height: int = self._image.height
        self.channels: int = self._image.bands
        if self._image.format not in _TYPES:
            raise reader.error("its samples are not real numbers")
        self.dtype = np.dtype(_TYPES[self._image.format])

    def _call(self, work: Callable[[], T], place: str, *, reads_log: bool = False) -> T:
        import pyvips

        try:
            with interrupts.held(), vips_log.calling(alone=reads_log):
                if reads_log:
                    pyvips.Error("")  # making one empties the log
                result = work()
                if reads_log and (logged := pyvips.Error("")).detail:
                    raise logged
                return result
        except pyvips.Error as error:
            if self._relay.failure:
                raise self._relay.failure from None
            detail = (error.detail.strip().splitlines() or [error.message])[0].strip()
            cause = "its compression cannot be read" if "not configured" in detail else f"truncated or damaged {place}"
            raise self._reader.error(f"{cause} ({detail})") from error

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
            place = f"within lines {top + 1:,} to {top + count:,} of {self.height:,}"
            data = self._call(partial(region.fetch, 0, top, self.width, count), place, reads_log=self._reads_log)
            yield np.frombuffer(data, self.dtype).reshape(count, self.width, self.channels)
        if self._relay.failure:
            raise self._relay.failure
