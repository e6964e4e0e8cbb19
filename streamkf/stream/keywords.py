"""LineFilter's options, as types for the functions that pass them on. Its docstring explains each."""

from collections.abc import Iterable
from typing import Any, Literal, TypedDict

from numpy.typing import DTypeLike

from ..methods.base import Method
from ..noise.model import NoiseModel
from ..noise.patterns import Patterns

Switch = bool | Literal["auto", "on", "off"]


class FilterKeywords(TypedDict, total=False):
    method: str | Method | None
    sigma: float | None
    alpha: bool
    bands: bool
    limits: tuple[float, float] | None
    nodata: float | None
    bayer: str | None
    interleave: int
    impulses: Switch
    correlated: Switch
    protect: Switch
    joint: Switch
    bad_bands: Iterable[int]
    output_dtype: DTypeLike | None
    strength: float
    noise: NoiseModel | None
    patterns: Patterns | None
    threads: int
    memory: int | str | None
    buffer: Any


class ImageKeywords(FilterKeywords, total=False):
    channels: int


class LineKeywords(FilterKeywords, total=False):
    width: int
    dtype: DTypeLike
