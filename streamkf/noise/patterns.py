"""The fixed patterns of a line sensor, and which of them to take out."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike

from .._checks import MOST_COLUMNS, as_shown, real, whole
from .recording import Recording


@dataclass(frozen=True, kw_only=True, eq=False)
class Patterns:
    """All are off by default, since a spectrometer's signal is itself a pattern of columns.

    dark
        A line taken with no light, or a block of them to average. It is subtracted.
    flat
        Likewise, with even light. Each column is scaled to the mean response, and one with next to none is filled in.
    frame_lines
        The frames' height, which a whole picture or a file supplies by itself. A dark or flat of that many lines, which
        plainly differ, is applied pixel by pixel.
    columns
        Estimate each column's offset from the stream, the odd/even offset included, and subtract it.
    flicker
        Even out changes of gain and offset from one line to the next.
    shift
        Lines 1, 3, 5, ... lie this many pixels to the right, as in a scan that runs both ways. "auto" estimates that.

    >>> dark = np.array([3, 9, 5, 7], "uint8")
    >>> streamkf.filter_image(dark + 100, sigma=1, patterns=streamkf.Patterns(dark=dark)).tolist()
    [100, 100, 100, 100]
    """

    dark: ArrayLike | Recording | None = None
    flat: ArrayLike | Recording | None = None
    frame_lines: int | None = None
    columns: bool = False
    flicker: bool = False
    shift: float | Literal["auto"] = 0.0

    def __post_init__(self) -> None:
        for name in ("columns", "flicker"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise TypeError(f"{name} must be True or False, not {getattr(self, name)!r}")
        for name in ("dark", "flat"):
            if not isinstance(getattr(self, name), Recording | None):
                lines = np.array(as_shown(getattr(self, name)))
                if lines.dtype.kind not in "iuf":
                    raise TypeError(f"{name} must be an array of real numbers")
                lines.flags.writeable = False
                object.__setattr__(self, name, lines)
        if self.frame_lines is not None:
            object.__setattr__(self, "frame_lines", whole("frame_lines", self.frame_lines, 1, 1 << 62))
        if not isinstance(self.shift, str):
            object.__setattr__(self, "shift", real("shift", self.shift, -MOST_COLUMNS, MOST_COLUMNS))
        elif self.shift != "auto":
            raise ValueError(f'shift must be "auto" or a number of pixels, not {self.shift!r}')

    def _for_frames_of(self, height: int | None) -> Self:
        return replace(self, frame_lines=height) if height and self.frame_lines is None else self
