"""Checks of the caller's arguments, with messages that name the argument."""

import math
import numbers
import os
import re
import sys
from collections.abc import Collection
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array = NDArray[Any]
PathLike = str | os.PathLike[str]

SAMPLE_TYPES = ("uint8", "uint16", "int16", "float32", "float64")
BAYER_PATTERNS = ("rggb", "bggr", "grbg", "gbrg")
MOST_COLUMNS = 1_048_576
MOST_CHANNELS = 2048
MOST_ORDER = 10
MOST_STATE_BYTES = 2 << 30

_SHOWN_AS = {"1": "L", "YCbCr": "RGB", "HSV": "RGB", "RGBX": "RGB", "RGBa": "RGBA", "La": "LA"}
_PLAIN_FORMAT = re.compile(r"[@=<>!]?(\d*s|[cbB?hHiIlLqQnN]|Z?[efdg])")


def whole(name: str, value: object, lowest: int, highest: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}")
    if not lowest <= int(value) <= highest:
        raise ValueError(f"{name} must be from {lowest:,} to {highest:,}, not {value}")
    return int(value)


def real(name: str, value: object, lowest: float = -math.inf, highest: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {value}")
    if number < lowest:
        raise ValueError(f"{name} must be at least {lowest:g}, not {value}")
    if number > highest:
        raise ValueError(f"{name} must be at most {highest:g}, not {value}")
    return number


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
    return value


def sample_type(dtype: DTypeLike) -> np.dtype[Any]:
    checked = np.dtype(dtype)
    if checked.name not in SAMPLE_TYPES:
        raise TypeError(f"samples must be {', '.join(SAMPLE_TYPES[:-1])} or {SAMPLE_TYPES[-1]}, not {checked}")
    return checked


def type_limits(dtype: np.dtype[Any]) -> tuple[float, float]:
    info = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
    return float(info.min), float(info.max)


def black_and_white(limits: object, dtype: np.dtype[Any]) -> tuple[float, float]:
    lowest, highest = type_limits(dtype)
    if limits is None:
        return lowest, highest
    if not isinstance(limits, tuple | list) or len(limits) != 2:
        raise TypeError(f"limits must be a pair (black, white), not {limits!r}")
    black, white = (real("limits", limit, lowest, highest) for limit in limits)
    if black >= white:
        raise ValueError(f"limits must be (black, white) with black below white, not {limits!r}")
    if dtype.kind != "f" and not (black.is_integer() and white.is_integer()):
        raise ValueError(f"limits of {dtype} samples must be whole numbers, not {limits!r}")
    return black, white


def channel_numbers(name: str, numbers: Any, channels: int) -> tuple[int, ...]:
    """In order, each once."""
    if isinstance(numbers, str) or not np.iterable(numbers):
        raise TypeError(f"{name} must be a list of channel numbers, not {numbers!r}")
    return tuple(sorted({whole(f"each of {name}", number, 0, channels - 1) for number in numbers}))


def auto_or_bool(name: str, choice: object) -> bool | str:
    if isinstance(choice, bool | np.bool_):
        return bool(choice)
    if not isinstance(choice, str) or choice not in ("auto", "on", "off"):
        raise ValueError(f'{name} must be "auto", True or False, not {choice!r}')
    return choice if choice == "auto" else choice == "on"


def bayer_pattern(bayer: object) -> str | None:
    return (
        None if bayer is None else one_of("bayer", bayer.lower() if isinstance(bayer, str) else bayer, BAYER_PATTERNS)
    )


def nodata_value(nodata: object, dtype: np.dtype[Any]) -> float | None:
    """As a sample of this type holds it."""
    if nodata is None:
        return None
    if isinstance(nodata, bool) or not isinstance(nodata, numbers.Real):
        raise TypeError(f"nodata must be a number, not {nodata!r}")
    if not can_hold(dtype, float(nodata)):
        raise ValueError(f"nodata is {nodata}, which no {dtype.name} sample can be")
    return float(dtype.type(nodata))


def can_hold(dtype: np.dtype[Any], value: float) -> bool:
    """A float type holds whatever it can round."""
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return math.isinf(value) or not np.isinf(dtype.type(value))
    lowest, highest = type_limits(dtype)
    return lowest <= value <= highest and float(value).is_integer()


def writable_bytes(buffer: Any) -> memoryview:
    try:
        view = memoryview(buffer)
    except (TypeError, ValueError):
        raise TypeError(f"buffer must be a bytearray, array or mmap, not {type(buffer).__name__}") from None
    if not _PLAIN_FORMAT.fullmatch(view.format):  # the state would overwrite pointers that Python follows
        raise TypeError(f"buffer must hold plain bytes or numbers, not items of the format {view.format!r}")
    if view.readonly or not view.c_contiguous:
        raise ValueError("buffer must be writable and contiguous")
    return view.cast("B") if view.nbytes else memoryview(bytearray())


def is_packed(array: Array) -> bool:
    flags = array.flags
    return flags.c_contiguous and flags.aligned


def is_bytes(lines: object) -> TypeGuard[bytes | bytearray | memoryview]:
    """Whether it has neither a type nor a shape of its own."""
    return isinstance(lines, bytes | bytearray) or (
        isinstance(lines, memoryview) and (lines.format, lines.ndim) == ("B", 1)
    )


def as_shown(picture: Any) -> Any:
    """A Pillow picture in the mode whose samples are what it shows. Anything else stays as it is."""
    pillow = sys.modules.get("PIL.Image")
    if pillow is None or not isinstance(picture, pillow.Image):
        return picture
    if picture.mode in ("P", "PA"):
        return picture.convert("RGBA" if picture.has_transparency_data else "RGB")
    if picture.mode == "LAB":
        raise ValueError("a Pillow picture in LAB cannot be filtered as it is shown; convert it to RGB")
    return picture.convert(_SHOWN_AS[picture.mode]) if picture.mode in _SHOWN_AS else picture


def as_samples(lines: object, dtype: np.dtype[Any]) -> Array:
    """`lines` as an aligned C-contiguous array of the native `dtype`, without changing any value's meaning."""
    array = np.asarray(as_shown(lines))
    if isinstance(lines, list | tuple) and array.dtype.kind in "iuf":
        if dtype.kind != "f":
            lowest, highest = type_limits(dtype)
            if not np.all((array >= lowest) & (array <= highest) & (array == np.rint(array))):
                raise ValueError(f"these numbers do not fit {dtype}, the filter's type")
    elif array.dtype.name != dtype.name:
        raise TypeError(f"this filter takes {dtype} samples, not {array.dtype}")
    with np.errstate(over="ignore"):
        return np.require(array, dtype, ["C", "A", "E"])


def as_mask(mask: object, shape: tuple[int, ...], channels: int) -> Array:
    """One flag for each sample of an array of `shape`. A flag may also stand for a pixel, a column or everything."""
    flags = np.asarray(mask)
    if flags.dtype != np.bool_:
        raise TypeError(f"mask must be boolean, with False for a missing sample, not {flags.dtype}")
    given = flags.shape
    if channels > 1 and given in (shape[:-1], shape[-2:-1]):
        flags = flags[..., None]
    try:
        return np.ascontiguousarray(flags if flags.shape == shape else np.broadcast_to(flags, shape))
    except ValueError:
        raise ValueError(f"a mask of shape {given} does not fit lines of shape {shape}") from None
