"""What the letters of `axes="TZCYX"` say about an array."""

import math
from dataclasses import dataclass

#: A longer last axis is hardly RGBA or CMYK, so an array that has one may be a stack.
MOST_COLOURS = 4


def checked_letters(letters: object) -> str:
    if not isinstance(letters, str):
        raise TypeError(f"axes must be letters such as 'ZYX', not {letters!r}")
    upper = letters.upper()
    if not (upper.isascii() and upper.isalpha() and upper.count("Y") == upper.count("X") == 1):
        raise ValueError(f"the axes need a letter each, with one Y and one X, as in ZYX; {letters!r} will not do")
    return upper


@dataclass(frozen=True)
class Axes:
    """Y counts lines and X columns. The axes before both count frames, and the rest channels.

    Channels are separate bands, unless their one axis is S, for the samples of a colour.
    """

    letters: str
    shape: tuple[int, ...]

    def __post_init__(self) -> None:
        if len(self.letters) != len(self.shape):
            raise ValueError(f"the axes {self.letters} do not fit an array of shape {self.shape}")

    @property
    def y(self) -> int:
        return self.letters.index("Y")

    @property
    def x(self) -> int:
        return self.letters.index("X")

    @property
    def frame_shape(self) -> tuple[int, ...]:
        return self.shape[: min(self.y, self.x)]

    @property
    def channel_axes(self) -> list[int]:
        return [axis for axis in range(len(self.frame_shape), len(self.shape)) if axis not in (self.y, self.x)]

    @property
    def channels(self) -> int:
        return math.prod(self.shape[axis] for axis in self.channel_axes)

    @property
    def bands(self) -> bool:
        return [self.letters[axis] for axis in self.channel_axes] != ["S"]

    @property
    def channels_before_x(self) -> int:
        """How many runs of columns a stored line has, as in YCX."""
        return math.prod(self.shape[self.y + 1 : self.x])

    def resized(self, frames: int, height: int, width: int) -> "Axes":
        """The axes of a part. If it ends within a turn of the inner frame axes, they all become one, named I."""
        shape = list(self.shape)
        shape[self.y], shape[self.x] = height, width
        outer = len(self.frame_shape)
        inner = math.prod(self.frame_shape[1:])
        if frames == math.prod(self.frame_shape):
            return Axes(self.letters, tuple(shape))
        if outer and frames % inner == 0:
            return Axes(self.letters, (frames // inner, *shape[1:]))
        return Axes("I" + self.letters[outer:], (frames, *shape[outer:]))
