"""LineFilter over a whole array."""

import math
import warnings
from collections.abc import Mapping
from typing import Any, Literal, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks
from .._checks import Array
from .._signatures import spelled_out
from .._spelling import option
from ..methods.base import Method
from ..noise.patterns import Patterns
from .axes import MOST_COLOURS, Axes, checked_letters
from .keywords import ImageKeywords
from .line_filter import LineFilter
from .sample_types import restore, working_type


@overload
def filter_image(
    image: ArrayLike,
    *,
    axes: str | None = None,
    mask: ArrayLike | None = None,
    std: Literal[False] = False,
    **options: Unpack[ImageKeywords],
) -> Array: ...
@overload
def filter_image(
    image: ArrayLike,
    *,
    axes: str | None = None,
    mask: ArrayLike | None = None,
    std: Literal[True],
    **options: Unpack[ImageKeywords],
) -> tuple[Array, Array]: ...
@spelled_out(LineFilter)
def filter_image(
    image: ArrayLike,
    *,
    axes: str | None = None,
    mask: ArrayLike | None = None,
    std: bool = False,
    **options: Unpack[ImageKeywords],
) -> Array | tuple[Array, Array]:
    """Filter an array, just as a stream of its lines would be.

    image
        One line, (height, width), (height, width, channels), or a Pillow picture, which is read as it is shown.
    axes
        Letters for the axes of any other array, such as "ZYX" or "YXC". Its frames are filtered one by one.
    mask
        False marks a missing sample, as do NaN and infinity.
    std
        Return the picture and each pixel's error standard deviation.

    >>> noisy = np.random.default_rng(0).normal(2000, 40, (100, 640)).astype("uint16")
    >>> clean = streamkf.filter_image(noisy)
    >>> clean.dtype.name, bool(clean.std() < 10)
    ('uint16', True)
    """
    image = _checks.as_shown(image)
    array, given = as_array(image), dict[str, Any](options)
    if getattr(image, "mode", None) in ("LA", "RGBA"):
        given.setdefault("alpha", True)
    is_line = array.ndim == 1 and axes is None
    array = array[None] if is_line else array
    named = _usual_axes(array.shape, given) if axes is None else Axes(checked_letters(axes), array.shape)
    if given.pop("channels", named.channels) != named.channels:
        raise ValueError(f"an image of shape {array.shape} has channels={named.channels}")
    given.setdefault("bands", named.bands)
    outer, height, width = len(named.frame_shape), array.shape[named.y], array.shape[named.x]
    stream = LineFilter(width, filtered_as(array.dtype), named.channels, std=std, **for_frames_of(height, given))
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
        shaped = frames.reshape([array.shape[axis] for axis in order]).transpose(np.argsort(order))
        return shaped[0] if is_line else shaped

    return (as_given(result), as_given(errors)) if std else as_given(result)


def _usual_axes(shape: tuple[int, ...], options: dict[str, Any]) -> Axes:
    if len(shape) not in (2, 3):
        raise ValueError(
            f"an image has shape (width,), (height, width) or (height, width, channels), not {shape}; "
            'give a stack its axes, as in axes="TZYX"'
        )
    if len(shape) == 3 and shape[2] > MOST_COLOURS and not options.keys() & {"channels", "bands"}:
        warnings.warn(
            f'the shape {shape} is read as lines, columns and channels; for a stack give axes="ZYX", '
            'and for bands axes="YXC"',
            stacklevel=3,
        )
    return Axes("YXS"[: len(shape)], shape)


def filtered_as(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Numbers of a type that the filter lacks go through it in a wider one."""
    return working_type(dtype) if dtype.kind in "uif" and dtype.name not in _checks.SAMPLE_TYPES else dtype


def _filter_frame(stream: LineFilter, frame: Array, mask: ArrayLike | None, result: Array, std: Array | None) -> None:
    working = filtered_as(frame.dtype)
    widened = filtered_as(result.dtype) != result.dtype
    out = np.empty(result.shape, working) if widened else result
    done = len(stream.push(frame.astype(working, copy=False), mask, out=out))
    if std is not None:
        std[:done] = stream.std
    out[done:] = stream.flush()
    if std is not None:
        std[done:] = stream.std
    if widened:
        result[...] = restore(out, np.asarray(frame))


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


def as_array(lines: ArrayLike) -> Array:
    """Bytes are uint8 samples, and lists of Python numbers float64."""
    if isinstance(lines, bytes | bytearray):
        return np.frombuffer(lines, np.uint8)
    array: Array = np.asanyarray(_checks.as_shown(lines))
    plain_numbers = isinstance(lines, list | tuple) and array.dtype == np.int_
    return array.astype(np.float64) if plain_numbers else array
