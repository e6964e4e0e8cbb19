"""Numbers as C declarations."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array

_COLUMNS = 120


def define(name: str, value: int, meaning: str) -> str:
    declared = f"#define {name} {value if value >= 0 else f'({value})'}"
    return f"{declared:<32} /* {meaning} */"


def floats(name: str, values: ArrayLike, meaning: str) -> str:
    """A constant float, or an array of them with any number of axes."""
    with np.errstate(over="ignore"):
        array = np.asarray(values).astype(np.float32)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} does not fit a 32-bit float: is the noise in the samples' own counts?")
    array = np.where(np.abs(array) < np.finfo(np.float32).tiny, np.float32(0), array)
    return _declared("float", name, array, meaning)


def integers(name: str, values: Array, dtype: type[np.integer[Any]], meaning: str) -> str:
    array = values.astype(dtype)
    assert (array == values).all(), f"{name} does not fit its type"
    return _declared(f"{array.dtype}_t", name, array, meaning)


def initialiser(name: str, fields: Sequence[ArrayLike], meaning: str) -> str:
    """A macro for the whole numbers of a struct, whose type is declared further down."""
    body = "".join(f"    {_braced(np.asarray(field), '    ')},\n" for field in fields)
    return f"\n/* {meaning} */\n" + f"#define {name} {{\n{body}}}".replace("\n", " \\\n")


def _declared(c_type: str, name: str, array: Array, meaning: str) -> str:
    declared = f"static const {c_type} {name}{''.join(f'[{size}]' for size in array.shape)} = {_braced(array, '')};"
    return f"\n/* {meaning} */\n{declared}" if array.ndim else f"{declared} /* {meaning} */"


def _braced(array: Array, indent: str) -> str:
    if not array.ndim:
        return str(array[()]) + "f" * (array.dtype.kind == "f")  # the shortest digits that read back the same
    inner = indent + "    "
    items = [_braced(np.asarray(item), inner) for item in array]
    if array.ndim > 1:
        body = "\n".join(f"{inner}{item}," for item in items)
    elif indent and len(inner + ", ".join(items)) < _COLUMNS:
        return f"{{{', '.join(items)}}}"
    else:
        body = textwrap.fill(", ".join(items) + ",", _COLUMNS, initial_indent=inner, subsequent_indent=inner)
    return f"{{\n{body}\n{indent}}}"
