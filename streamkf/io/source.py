"""What every source of lines offers, be it a file, a pipe, a port or a camera."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray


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


@dataclass(frozen=True)
class Block:
    """Lines of one frame. A source may reuse both arrays once the next event is asked for."""

    lines: NDArray[Any]  # (n, width), or (n, width, channels) with more than one channel
    valid: NDArray[np.bool_] | None = None  # shaped as `lines`; False marks a missing sample


class Source(ABC):
    """Iterates over events: a Geometry opens each frame, and that frame's Blocks follow."""

    #: Whether the lines are gone once read, so that a run that is cut short must keep what it has.
    live: bool = False

    @abstractmethod
    def __iter__(self) -> Iterator[Geometry | Block]:
        """Yield all that arrived whole, and only then raise StreamError if the source failed."""

    @abstractmethod
    def close(self) -> None:
        """Release the file or device. Safe to call twice."""

    @property
    def counts(self) -> Mapping[str, int]:
        """Lines so far by fate (good, lost, corrupt, overrun); empty where none can be lost."""
        return {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
