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
    """What a file or device does not say about itself. See docs/files.md and docs/sources.md."""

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
    """How much is written, in what form, and what beside it."""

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
