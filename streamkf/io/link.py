"""A serial link, camera or capture as a plain iterable of lines."""

import os
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import Any, Self

from numpy.typing import NDArray

from .arrays import lines_of
from .opening import open_device
from .options import InputOptions
from .source import Geometry


class Link:
    """The lines of a serial device, pyserial URL, `camera:…`, `pylon:…` or capture file.

        with streamkf.Link("/dev/ttyACM0", protocol="tsl1401") as link:
            for line in streamkf.filter_lines(link):
                ...

    The options are the flags of `streamkf filter`: protocol, baud, timeout, when_slow, record, width, pixel_format,
    stride, big_endian, crop, invert, sync, frame_lines, frame_bytes, joined_lines, request, poll, ragged and
    label_columns, without which every number of a row of text is a sample. Each line
    is an array of the caller's own. One that was lost is a masked array, which the filter predicts. If the device
    fails, StreamError follows the last line that arrived.
    """

    def __init__(self, device: str | os.PathLike[str], **options: Any) -> None:
        self._source = open_device(os.fspath(device), InputOptions(**options, numbers_are_pixels=True))
        self._lines = self._numbered_lines()

    @property
    def counts(self) -> Mapping[str, int]:
        """How many lines so far were good, lost, corrupt, and overrun."""
        return self._source.counts

    def __iter__(self) -> Iterator[NDArray[Any]]:
        """Every line, frame after frame."""
        return (line for _, line in self._lines)

    def frames(self) -> Iterator[Iterator[NDArray[Any]]]:
        """The lines of each frame in turn, so that each can have a fresh start in the filter."""
        for _, frame in groupby(self._lines, key=lambda numbered: numbered[0]):
            yield (line for _, line in frame)

    def close(self) -> None:
        """Release the device."""
        self._source.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _numbered_lines(self) -> Iterator[tuple[int, NDArray[Any]]]:
        frame = 0
        for event in self._source:
            if isinstance(event, Geometry):
                frame += 1
                continue
            yield from ((frame, line) for line in lines_of(event))
