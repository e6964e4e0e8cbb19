"""What every protocol's decoder offers: bytes in, events out, the same events however the bytes are cut up."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .pixels import PixelFormat
from .rows.finder import LabelForm
from .rows.labels import RowLabels


@dataclass(frozen=True)
class FrameStart:
    """Comes before the lines of each frame."""

    width: int
    format: PixelFormat
    height: int | None = None
    bayer: str | None = None  # the colours of a mosaic's first two pixels, and of the two below them
    labels: LabelForm | None = None
    warning: str = ""  # of what had to be assumed


@dataclass(frozen=True)
class Gap:
    """Lines that did not come through, by cause. `rows` of them leave a hole in the current frame."""

    rows: int
    lost: int = 0
    corrupt: int = 0
    overrun: int = 0

    def __add__(self, other: "Gap") -> "Gap":
        return Gap(
            self.rows + other.rows, self.lost + other.lost, self.corrupt + other.corrupt, self.overrun + other.overrun
        )


@dataclass(frozen=True)
class Arrival:
    """When the events that follow came, in seconds since 1970: one time, or one for each of the next array's lines.

    Decoders have no clock, so it is their callers that put these in.
    """

    time: float | NDArray[Any]


@dataclass(frozen=True)
class Aside:
    """What a row of text had besides its samples. The row's own line follows at once."""

    labels: RowLabels | None
    valid: NDArray[np.bool_] | None  # shaped as the line; False where it had no number, and its type has no NaN


#: An array holds good lines, (n, width[, channels]). Its width may differ from the frame's if the sender's changed.
Event: TypeAlias = FrameStart | Gap | Aside | NDArray[Any]


class Decoder(ABC):
    """Damage is reported as a Gap. Only a sender that can never be understood raises StreamError."""

    #: Whether the sender has said that no more will come.
    ended = False
    #: Whether a whole reply (a line, or a frame where frames are marked) has come since the last pause.
    answered = False
    #: Why input was last turned down, for the user who gets no lines at all.
    complaint = ""
    #: How many sound lines it is holding, until it knows how to read them.
    waiting = 0

    @abstractmethod
    def feed(self, data: bytes) -> Iterator[Event]:
        """Take the next bytes."""

    def pause(self) -> Iterator[Event]:
        """The sender has finished a reply: whatever comes next starts afresh."""
        self.answered = False
        return iter(())

    @abstractmethod
    def finish(self, cut: bool) -> Iterator[Event]:
        """No more bytes will come, because the link was `cut` or the file has ended.

        Gives up what was held back. A line left unfinished is reported last, as a Gap of no rows.
        """


class Splitter:
    """Cuts a byte stream at a delimiter, and never holds much more than `limit` bytes."""

    def __init__(self, delimiter: bytes, limit: int) -> None:
        self._delimiter = delimiter
        self._limit = limit
        self._tail = bytearray()
        self.pending = 0  # bytes since the last delimiter

    def split(self, data: bytes) -> Iterator[bytes | int]:
        """Yield each piece that is not empty; for one past the limit, just its length."""
        *pieces, rest = data.split(self._delimiter)
        if pieces and self.pending:
            self._extend(pieces.pop(0))
            yield self.take_rest()
        for piece in pieces:
            if piece:
                yield piece if len(piece) <= self._limit else len(piece)
        self._extend(rest)

    def take_rest(self) -> bytes | int:
        rest = bytes(self._tail) if self.pending <= self._limit else self.pending
        self._tail.clear()
        self.pending = 0
        return rest

    def _extend(self, data: bytes) -> None:
        self.pending += len(data)
        if self.pending <= self._limit:
            self._tail += data
