"""What a user can say about a run's input and its outputs. Each field is a keyword, and a flag of `streamkf filter`."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields
from typing import Any, Literal, Self

from numpy.typing import DTypeLike

from .._checks import PathLike, one_of, whole
from .._spelling import option
from ..stream.axes import checked_letters
from ..wire.pixels import MAX_WIDTH
from ..wire.protocols import WireSettings

DEFAULT_TIMEOUT = 10.0
WHEN_SLOW = ("block", "drop", "skip")
RAGGED = ("error", "pad", "frame")

#: These tell of the rest of the run, so every source takes them.
_HINTS = ("frames", "expect_counts", "numbers_are_pixels")
_LARGEST = (1 << 63) - 1


class _Options:
    @classmethod
    def among(cls, given: Mapping[str, Any]) -> Self:
        """From those of `given` that are its fields, and not None."""
        names = (field.name for field in fields(cls))  # type: ignore[arg-type]
        return cls(**{name: given[name] for name in names if given.get(name) is not None})


@dataclass(frozen=True, kw_only=True)
class InputOptions(WireSettings, _Options):
    """What a file or device does not say about itself.

    protocol
        What a device sends: "native", "raw", "text", or a preset such as "tcd1304". Any file can be read as one.
    baud, timeout
        A port's speed, and the seconds of silence after which a device has failed; 0 waits for ever.
    when_slow
        If lines come faster than they are used: "block", "drop" and predict them, or "skip" them.
    request, poll
        Bytes that start the device, and whether to send them again after each reply.
    sync
        The marker before each raw line, or before each frame with `frame_lines`.
    invert
        Swap black and white in a device's lines.
    record
        A file in which to save the port's bytes, to be replayed later.
    width, pixel_format, big_endian
        Of raw lines: their pixels, how those are stored, such as "mono12", and whether the high byte is first.
    stride, frame_bytes, joined_lines
        The bytes from one padded line or frame to the next, and whether a packed line begins where the last one ends.
    frame_lines
        Lines in each frame of a device, a raw file or a table.
    crop
        (start, stop): keep these columns. A stop of None is the line's end.
    ragged
        For a row of text of another length: "error", "pad" it, or begin a new "frame".
    label_columns
        So many columns of text rows are labels, and no pixels.
    format
        Such as "tiff", where neither the name nor the first bytes tell.
    axes
        Letters for the axes of an array or stack, such as "ZYX", or "YXC" for separate bands.
    skip_bytes, skip_rows
        Pass over the start of a raw file, or of a table.
    decimal
        A table's decimal mark, "point" or "comma", if in doubt.
    frames
        No more frames than these are wanted. `filter_file` stops after them.
    """

    format: str | None = None
    axes: str | None = None
    skip_bytes: int = 0
    skip_rows: int | None = None
    decimal: Literal["point", "comma"] | None = None
    ragged: str = "error"
    timeout: float = DEFAULT_TIMEOUT  # 0 waits for ever
    when_slow: str = "block"
    record: PathLike | None = None
    frames: int | None = None  # no more than these will be asked for
    expect_counts: bool = False  # a table on a pipe, which cannot be looked through first, has 16-bit counts

    def __post_init__(self) -> None:
        sizes = {"width": (1, MAX_WIDTH), "frame_lines": (1, _LARGEST), "frames": (1, _LARGEST)}
        for name, limits in (
            sizes | dict.fromkeys(["skip_bytes", "skip_rows", "label_columns"], (0, _LARGEST))
        ).items():
            if getattr(self, name) is not None:
                whole(option(name).rstrip("="), getattr(self, name), *limits)
        if not (math.isfinite(self.timeout) and self.timeout >= 0):
            raise ValueError(f"the timeout must be a number of seconds, or 0 for none, not {self.timeout}")
        if self.axes is not None:
            object.__setattr__(self, "axes", checked_letters(self.axes))
        one_of("decimal", self.decimal or "point", ("point", "comma"))
        one_of("when_slow", self.when_slow, WHEN_SLOW)
        one_of("ragged", self.ragged, RAGGED)

    def refuse_all_but(self, usable: Collection[str], reason: str) -> None:
        """An option that would be ignored is a mistake that the user should hear of."""
        for field in fields(self):
            value = getattr(self, field.name)
            if field.name not in (*usable, *_HINTS) and value is not False and value != field.default:
                raise ValueError(f"{option(field.name)} {reason}")


@dataclass(frozen=True, kw_only=True)
class OutputOptions(_Options):
    """How much is written, in what form, and what beside it.

    output_format, compression
        Such as "tiff", if not by the target's suffix; and how to pack TIFF without loss, such as "lzw" or "same".
    lines
        Stop after so many.
    label_rows
        Each frame's first lines, or its last if this is negative, are no pixels and pass untouched.
    std, removed
        Files for each pixel's error standard deviation, and for the input less the output, as float32.
    times
        A file for a table of each line's number, time of arrival and fate.
    """

    output_format: str | None = None
    output_dtype: DTypeLike | None = None
    compression: str = "none"
    lines: int | None = None
    label_rows: int = 0
    std: PathLike | None = None
    removed: PathLike | None = None
    times: PathLike | None = None

    def __post_init__(self) -> None:
        if self.lines is not None:
            whole("lines", self.lines, 1, _LARGEST)
