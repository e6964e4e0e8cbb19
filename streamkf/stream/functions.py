"""LineFilter over a whole array, and over an iterable of lines."""

import math
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._spelling import option
from ..methods.base import Method
from ..noise.patterns import Patterns
from .axes import MOST_COLOURS, Axes, checked_letters
from .line_filter import LineFilter
from .marked_lines import marked, options_of
from .sample_types import restore, working_type


@overload
def filter_image(
    image: ArrayLike,
    *,
    axes: str | None = None,
    mask: ArrayLike | None = None,
    std: Literal[False] = False,
    **options: Any,
) -> Array: ...
@overload
def filter_image(
    image: ArrayLike, *, axes: str | None = None, mask: ArrayLike | None = None, std: Literal[True], **options: Any
) -> tuple[Array, Array]: ...
def filter_image(
    image: ArrayLike, *, axes: str | None = None, mask: ArrayLike | None = None, std: bool = False, **options: Any
) -> Array | tuple[Array, Array]:
    """Filter an array of shape (height, width) or (height, width, channels), just as a stream of its lines would be.

    `axes`, such as "ZYX", names the axes of any other array. Its frames are filtered one by one. The other options are
    LineFilter's. With `std`, return the picture and each pixel's error standard deviation.
    """
    array = _as_array(image)
    named = _usual_axes(array.shape, options) if axes is None else Axes(checked_letters(axes), array.shape)
    if options.pop("channels", named.channels) != named.channels:
        raise ValueError(f"an image of shape {array.shape} has channels={named.channels}")
    options.setdefault("bands", named.bands)
    outer, height, width = len(named.frame_shape), array.shape[named.y], array.shape[named.x]
    stream = LineFilter(width, _filtered_as(array.dtype), named.channels, std=std, **for_frames_of(height, options))
    order = (*range(outer), named.y, named.x, *named.channel_axes)
    frames_shape = (math.prod(named.frame_shape), height, width, *[named.channels] * (named.channels > 1))
    frames = array.transpose(order).reshape(frames_shape)
    masks = [mask] * len(frames)
    if mask is not None and np.shape(mask) == array.shape:
        masks = list(np.asarray(mask).transpose(order).reshape(frames_shape))

    result = np.empty(frames_shape, options.get("output_dtype") or array.dtype)
    errors = np.empty(frames_shape if std else 0, np.float32)
    for number, (frame, valid) in enumerate(zip(frames, masks, strict=True)):
        _filter_frame(stream, frame, valid, result[number], errors[number] if std else None)
    warn_of_negatives(stream._negatives_cut)

    def as_given(frames: Array) -> Array:
        return frames.reshape([array.shape[axis] for axis in order]).transpose(np.argsort(order))

    return (as_given(result), as_given(errors)) if std else as_given(result)


def _usual_axes(shape: tuple[int, ...], options: dict[str, Any]) -> Axes:
    if len(shape) not in (2, 3):
        raise ValueError(
            f"an image has shape (height, width) or (height, width, channels), not {shape}; "
            'give a stack its axes, as in axes="TZYX"'
        )
    if len(shape) == 3 and shape[2] > MOST_COLOURS and not options.keys() & {"channels", "bands"}:
        warnings.warn(
            f'the shape {shape} is read as lines, columns and channels; for a stack give axes="ZYX", '
            'and for bands axes="YXC"',
            stacklevel=3,
        )
    return Axes("YXS"[: len(shape)], shape)


def _filtered_as(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Numbers of a type that the filter lacks go through it in a wider one."""
    return working_type(dtype) if dtype.kind in "uif" and dtype.name not in _checks.SAMPLE_TYPES else dtype


def _filter_frame(stream: LineFilter, frame: Array, mask: ArrayLike | None, result: Array, std: Array | None) -> None:
    working = _filtered_as(frame.dtype)
    widened = _filtered_as(result.dtype) != result.dtype
    out = np.empty(result.shape, working) if widened else result
    done = len(stream.push(frame.astype(working, copy=False), mask, out=out))
    if std is not None:
        std[:done] = stream.std
    out[done:] = stream.flush()
    if std is not None:
        std[done:] = stream.std
    if widened:
        result[...] = restore(out, np.asarray(frame))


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

    The first line settles the width and type; the options are LineFilter's. Give `channels` for lines that have more
    than one, unless they come from `read_lines`. With `std`, yield each line with its error standard deviation. If the
    source fails, the lines that it gave still come out, before its error does.
    """
    stream, count = None, 0
    originals: deque[Array] = deque()  # of the lines in the filter, if they go through it in a wider type

    def finished(stream: LineFilter, lines: Array) -> Iterable[Array | tuple[Array, Array]]:
        if originals and len(lines):
            lines = restore(lines, np.array([originals.popleft() for _ in lines]))
        lines = marked(lines, **{name: options[name] for name in ("alpha", "bands", "bad_bands") if name in options})
        return zip(lines, stream.std, strict=True) if std else lines

    items = iter(source)
    while True:
        try:
            item = next(items)
            if stream is None:
                first = _as_array(item)
                options = _line_options(first, options if channels == 1 else {**options, "channels": channels})
                stream = LineFilter(std=std, **options)
            is_block = np.ndim(item) > 1 + (options["channels"] > 1)
            if _filtered_as(first.dtype) != first.dtype and isinstance(item, np.ndarray):
                done = _push(stream, item.astype(first.dtype, casting="safe").astype(options["dtype"]), count)
                if not options.get("output_dtype"):
                    originals.extend(np.array(item, first.dtype, ndmin=item.ndim + (not is_block)))
            else:
                done = _push(stream, item, count)
        except StopIteration:
            break
        except Exception:
            if stream:
                yield from finished(stream, stream.flush())
            raise
        count += len(np.asarray(item)) if is_block else 1
        yield from finished(stream, done)
    if stream:
        yield from finished(stream, stream.flush())
        warn_of_negatives(stream._negatives_cut)


def for_frames_of(height: int | None, options: Mapping[str, Any]) -> dict[str, Any]:
    """LineFilter's options, with patterns that know the frames' height."""
    patterns = options.get("patterns")
    return {**options, "patterns": patterns._for_frames_of(height) if isinstance(patterns, Patterns) else patterns}


def negatives_text(count: int) -> str:
    values = f"{count:,} negative value{'s were' if count > 1 else ' was'}"
    return f"after the dark, {values} cut off at 0: {option('output_dtype', 'float32')} keeps them"


def warn_of_negatives(count: int) -> None:
    if count:
        warnings.warn(negatives_text(count), stacklevel=3)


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


def _line_options(first: Array, given: dict[str, Any]) -> dict[str, Any]:
    """LineFilter's arguments: those that were given, and what the first line or block shows."""
    options = {"channels": 1, **options_of(first), **given}
    unsure = first.ndim == 2 and not (given.keys() & {"channels", "width"} or options_of(first))
    if unsure and 1 < first.shape[1] <= MOST_COLOURS < first.shape[0]:
        warnings.warn(
            f"shape {first.shape} is read as a block of grey lines; give channels={first.shape[1]} if it is one line",
            stacklevel=3,
        )
    channels = _checks.whole("channels", options["channels"], 1, _checks.MOST_CHANNELS)
    line_axes = 1 + (channels > 1)
    if first.ndim not in (line_axes, line_axes + 1):
        raise ValueError(f"with channels={channels}, shape {first.shape} is neither a line nor a block of lines")
    return {"width": first.shape[-line_axes], "dtype": _filtered_as(first.dtype), **options}


def _push(stream: LineFilter, lines: ArrayLike, number: int) -> Array:
    try:
        return stream.push(lines)
    except (TypeError, ValueError) as error:
        raise (TypeError if isinstance(error, TypeError) else ValueError)(f"line {number + 1}: {error}") from None
