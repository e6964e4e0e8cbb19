"""LineFilter over a whole array, and over an iterable of lines."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from ..methods.base import Method
from .line_filter import LineFilter


@overload
def filter_image(
    image: ArrayLike, *, mask: ArrayLike | None = None, std: Literal[False] = False, **options: Any
) -> Array: ...
@overload
def filter_image(
    image: ArrayLike, *, mask: ArrayLike | None = None, std: Literal[True], **options: Any
) -> tuple[Array, Array]: ...
def filter_image(
    image: ArrayLike, *, mask: ArrayLike | None = None, std: bool = False, **options: Any
) -> Array | tuple[Array, Array]:
    """Filter an array of shape (height, width) or (height, width, channels), just as a stream of its lines would be.

    The options are LineFilter's. With `std`, return the picture and each pixel's error standard deviation.
    """
    array = _as_array(image)
    if array.ndim not in (2, 3):
        raise ValueError(f"an image has shape (height, width) or (height, width, channels), not {array.shape}")
    channels = array.shape[2] if array.ndim == 3 else 1
    if options.pop("channels", channels) != channels:
        raise ValueError(f"an image of shape {array.shape} has channels={channels}")
    stream = LineFilter(array.shape[1], array.dtype, channels, std=std, **options)
    lines = array
    if array.ndim == 3 and channels == 1:
        lines = array[..., 0]
        mask = np.asarray(mask)[..., 0] if mask is not None and np.shape(mask) == array.shape else mask

    result = np.empty(lines.shape, array.dtype)
    done = len(stream.push(lines, mask, out=result))
    head_std = stream.std if std else None
    result[done:] = stream.flush()
    if head_std is None:
        return result.reshape(array.shape)
    return result.reshape(array.shape), np.concatenate([head_std, stream.std]).reshape(array.shape)


@overload
def filter_lines(
    source: Iterable[ArrayLike], *, channels: int = 1, std: Literal[False] = False, **options: Any
) -> Iterator[Array]: ...
@overload
def filter_lines(
    source: Iterable[ArrayLike], *, channels: int = 1, std: Literal[True], **options: Any
) -> Iterator[tuple[Array, Array]]: ...
def filter_lines(
    source: Iterable[ArrayLike], *, channels: int = 1, std: bool = False, **options: Any
) -> Iterator[Array | tuple[Array, Array]]:
    """Yield each filtered line as soon as it is finished. `source` gives lines or blocks of lines, and may never end.

    The first line settles the width and type; the options are LineFilter's. With `std`, yield each line with its error
    standard deviation. If the source fails, the lines that it gave still come out, before its error does.
    """
    stream = None
    count = 0

    def finished(stream: LineFilter, lines: Array) -> Iterable[Array | tuple[Array, Array]]:
        return zip(lines, stream.std, strict=True) if std else lines

    items = iter(source)
    while True:
        try:
            item = next(items)
            stream = stream or _filter_for(_as_array(item), channels, std=std, **options)
            done = _push(stream, item, count)
        except StopIteration:
            break
        except Exception:
            if stream:
                yield from finished(stream, stream.flush())
            raise
        count += len(np.asarray(item)) if np.ndim(item) > 1 + (channels > 1) else 1
        yield from finished(stream, done)
    if stream:
        yield from finished(stream, stream.flush())


def model_for(method: Method, image: Array, sigma: float) -> Any:
    """A value for the method's `model` option, fitted to a grey picture that holds noise of `sigma`."""
    if mean := method._local_mean():
        image = image.astype(np.float64)
        image -= filter_image(image, method=mean, sigma=sigma)
    return method._fit(image, sigma)


def _as_array(lines: ArrayLike) -> Array:
    """Bytes are uint8 samples, and lists of Python numbers float64."""
    if isinstance(lines, bytes | bytearray):
        return np.frombuffer(lines, np.uint8)
    array = np.asanyarray(lines)
    plain_numbers = isinstance(lines, list | tuple) and array.dtype == np.int_
    return array.astype(np.float64) if plain_numbers else array


def _filter_for(first: Array, channels: int, **options: Any) -> LineFilter:
    line_axes = 1 + (_checks.whole("channels", channels, 1, _checks.MOST_CHANNELS) > 1)
    if first.ndim not in (line_axes, line_axes + 1):
        raise ValueError(f"with channels={channels}, shape {first.shape} is neither a line nor a block of lines")
    width, dtype = options.pop("width", first.shape[-line_axes]), options.pop("dtype", first.dtype)
    return LineFilter(width, dtype, channels, **options)


def _push(stream: LineFilter, lines: ArrayLike, number: int) -> Array:
    try:
        return stream.push(lines)
    except (TypeError, ValueError) as error:
        raise (TypeError if isinstance(error, TypeError) else ValueError)(f"line {number + 1}: {error}") from None
