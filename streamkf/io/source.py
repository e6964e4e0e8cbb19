"""What every source of lines offers, be it a file, a pipe, a port or a camera."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ..stream.axes import Axes


class Metadata(ABC):
    """What a file says about its picture, in a form that only its own kind of file can hold."""

    formats: ClassVar[tuple[str, ...]]

    @property
    @abstractmethod
    def names(self) -> Sequence[str]:
        """What is lost when the picture goes to another format, in words for the user."""

    def cropped(self, columns: slice) -> Self:
        """The same, made true of these columns."""
        return self


@dataclass
class Notes:
    """What a user should hear when a run ends. Each is listed once, in the order in which it came."""

    dropped: dict[str, None] = field(default_factory=dict)
    remarks: dict[str, None] = field(default_factory=dict)
    warnings: dict[str, None] = field(default_factory=dict)

    def warn(self, text: str) -> None:
        """For what cannot wait until the run ends."""
        self.warnings[text] = None
        warnings.warn(text, stacklevel=3)

    def leave(self, what: str) -> None:
        self.remark(f"left {what} unfiltered, as no measurement")

    def drop(self, *names: str) -> None:
        self.dropped.update(dict.fromkeys(names))

    def remark(self, text: str) -> None:
        self.remarks[text] = None

    def __or__(self, other: "Notes") -> "Notes":
        return Notes(self.dropped | other.dropped, self.remarks | other.remarks, self.warnings | other.warnings)

    def __str__(self) -> str:
        return "; ".join([*self.remarks, *[f"dropped: {', '.join(self.dropped)}"] * bool(self.dropped)])


@dataclass(frozen=True)
class Storage:
    """How a file held its picture. The filter ignores this; a sink keeps what its own format can hold."""

    format: str | None = None  # the format to answer in, on a pipe
    dtype: np.dtype[Any] | None = None  # the stored type, where the lines come in a wider one
    bits: int | None = None  # bits a sample, where samples are packed
    pixel_format: str | None = None  # of raw lines
    big_endian: bool = False  # of raw lines
    zero_is_white: bool = False  # as stored; in the lines, zero is always black
    cmyk: bool = False
    premultiplied: bool = False
    scale: float = 1.0  # the unit of a PFM file
    orientation: int = 1  # as in TIFF and Exif
    profile: bytes | None = None  # ICC
    exif: bytes | None = None  # as PNG holds it
    axes: Axes | None = None  # of the whole array that this frame belongs to
    begins_array: bool = False  # another one, that was appended to the file
    metadata: Metadata | None = None


@dataclass(frozen=True)
class Geometry:
    """The shape and meaning of a frame's lines."""

    width: int
    dtype: np.dtype[Any]
    channels: int = 1
    alpha: bool = False
    height: int | None = None  # None until the scan ends
    maxval: int | None = None  # white, where that is not the top of the type
    resolution: tuple[float, float] | None = None  # pixels per inch: along the lines, then across them
    storage: Storage = Storage()
    bands: bool = False  # the channels are separate measurements, not colours
    nodata: float | None = None  # the value of samples that are no measurement
    bayer: str | None = None  # the lines are a colour mosaic, which begins with this pattern
    bad_bands: tuple[int, ...] = ()  # the channels, from 0, that are no measurement
    measured: bool = True  # False for a mask, flags or classes, which pass untouched
    croppable: bool = True  # False for a table whose columns are not the picture's
    label_rows: int = 0  # so many lines of `height` are labels
    whole_height: int | None = None  # if a limit on the lines has made `height` less

    @property
    def picture_height(self) -> int | None:
        """Of the whole frame, less its labels."""
        return self.height and (self.whole_height or self.height) - self.label_rows

    @property
    def line_shape(self) -> tuple[int, ...]:
        return (self.width,) if self.channels == 1 else (self.width, self.channels)


@dataclass(frozen=True)
class Block:
    """Lines of one frame. A source may reuse both arrays once the next event is asked for."""

    lines: NDArray[Any]  # (n, width), or (n, width, channels) with more than one channel
    valid: NDArray[np.bool_] | None = None  # shaped as `lines`; False marks a missing sample
    #: An item for each line that goes round the filter to the sink: a row's labels, or 64-bit integers as stored.
    aside: Sequence[Any] | NDArray[Any] | None = None
    is_label: bool = field(default=False, kw_only=True)  # the lines are no pixels, and go round the filter

    def part(self, rows: slice) -> Self:
        valid = None if self.valid is None else self.valid[rows]
        return replace(
            self, lines=self.lines[rows], valid=valid, aside=None if self.aside is None else self.aside[rows]
        )


class Source(ABC):
    """Iterates over events: a Geometry opens each frame, and that frame's Blocks follow."""

    #: Whether the lines are gone once read, so that a run that is cut short must keep what it has.
    live: bool = False
    #: Whether iteration ends of itself after a signal, with the lines that had arrived, and so needs no breaking into.
    heeds_signals: bool = False

    @abstractmethod
    def __iter__(self) -> Iterator[Geometry | Block]:
        """Yield all that arrived whole, and only then raise StreamError if the source failed."""

    @abstractmethod
    def close(self) -> None:
        """Release the file or device. Safe to call twice."""

    def stop(self) -> None:  # noqa: B027
        """Make a wait for lines end soon, if that can be done. Any thread may call this."""

    @property
    def counts(self) -> Mapping[str, int]:
        """Lines so far by fate (good, lost, corrupt, overrun); empty where none can be lost."""
        return {}

    @property
    def notes(self) -> Notes:
        """What was left out of the lines so far, or had to be guessed."""
        return Notes()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
