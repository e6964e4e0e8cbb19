"""The fields of InputOptions and OutputOptions, as types for the functions that take them as keywords."""

from typing import Literal, TypedDict

from .._checks import PathLike
from ..stream.keywords import FilterKeywords


class LinkKeywords(TypedDict, total=False):
    protocol: str | None
    baud: int | None
    width: int | None
    pixel_format: str | None
    stride: int | None
    big_endian: bool | None
    crop: tuple[int, int | None] | None
    invert: bool | None
    sync: bytes | None
    frame_lines: int | None
    frame_bytes: int | None
    joined_lines: bool | None
    request: bytes | None
    poll: bool | None
    label_columns: int | None
    ragged: str
    timeout: float
    when_slow: str
    record: PathLike | None


class InputKeywords(LinkKeywords, total=False):
    format: str | None
    axes: str | None
    skip_bytes: int
    skip_rows: int | None
    decimal: Literal["point", "comma"] | None
    frames: int | None


class RunKeywords(InputKeywords, FilterKeywords, total=False):
    output_format: str | None
    compression: str
    lines: int | None
    label_rows: int
    std: PathLike | None
    removed: PathLike | None
    times: PathLike | None
