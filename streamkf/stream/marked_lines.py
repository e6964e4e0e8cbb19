"""Tells a line of several channels from a block of grey lines, which has as many axes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class PixelLine(np.ndarray[Any, Any]):
    """One line of shape (width, channels). It keeps `meaning` through slices and arithmetic that keep its channels."""

    channels = 0
    meaning: tuple[tuple[str, Any], ...] = ()  # LineFilter's options for what the channels are

    def __array_finalize__(self, source: Any) -> None:
        self.channels, self.meaning = getattr(source, "channels", 0), getattr(source, "meaning", ())

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        if array.shape != self.shape:  # a sum or a mean is no line
            return array[()] if return_scalar else array.view(np.ndarray)
        return super().__array_wrap__(array, context, return_scalar)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return np.asarray(self).__reduce_ex__(protocol)


def marked(lines: NDArray[Any], **meaning: Any) -> NDArray[Any]:
    """A block whose lines, as it is iterated over, are known to be single lines."""
    if lines.ndim != 3:
        return lines
    view = lines.view(PixelLine)
    view.channels, view.meaning = lines.shape[2], tuple(meaning.items())
    return view


def options_of(line: object) -> dict[str, Any]:
    """LineFilter's options for a line that is marked; none for any other."""
    if isinstance(line, PixelLine) and line.ndim == 2 and line.shape[1] == line.channels:
        return {"channels": line.channels, **dict(line.meaning)}
    return {}
