"""The fixed patterns of a line sensor, and which of them to take out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._checks import Array

_LEAST_RESPONSE = 1 / 32  # of the median column's; a column that answers light more faintly is dead


@dataclass(frozen=True, kw_only=True, eq=False)
class Patterns:
    """All are off by default, since a spectrometer's signal is itself a pattern of columns.

    dark
        A line taken with no light, or a block of them to average. It is subtracted.
    flat
        Likewise, with even light. Each column is scaled to the mean response, and one with next to none is filled in.
    columns
        Estimate each column's offset from the stream, the odd/even offset included, and subtract it.
    flicker
        Even out changes of gain and offset from one line to the next.
    """

    dark: ArrayLike | None = None
    flat: ArrayLike | None = None
    columns: bool = False
    flicker: bool = False

    def __post_init__(self) -> None:
        for name in ("columns", "flicker"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise TypeError(f"{name} must be True or False, not {getattr(self, name)!r}")
        for name in ("dark", "flat"):
            if getattr(self, name) is not None:
                lines = np.array(getattr(self, name))
                if lines.dtype.kind not in "iuf":
                    raise TypeError(f"{name} must be an array of real numbers")
                lines.flags.writeable = False
                object.__setattr__(self, name, lines)


def calibration(patterns: Patterns, line_shape: tuple[int, ...], filtered: int) -> tuple[Array, Array] | None:
    """(dark, gain), each of shape (filtered, width), for (sample - dark) * gain. A dead column's gain is NaN."""
    if patterns.dark is None and patterns.flat is None:
        return None
    dark = mean_line("dark", np.zeros(line_shape) if patterns.dark is None else patterns.dark, line_shape)[:filtered]
    gain = np.ones_like(dark)
    if patterns.flat is not None:
        for c, response in enumerate(mean_line("flat", patterns.flat, line_shape)[:filtered] - dark):
            known = response[np.isfinite(response)]
            if not known.size or np.median(known) <= 0:
                raise ValueError("flat must be brighter than dark in most columns")
            alive = np.isfinite(response) & (response > _LEAST_RESPONSE * np.median(known))
            gain[c] = response[alive].mean() / np.where(alive, response, np.nan)
    return np.nan_to_num(dark), np.where(np.isnan(dark), np.nan, gain)


def mean_line(name: str, lines: ArrayLike, line_shape: tuple[int, ...]) -> Array:
    """Of shape (channels, width); NaN in a column that has no finite sample."""
    block = np.asarray(lines, np.float64)
    if block.shape != line_shape and (block.shape[1:] != line_shape or not block.size):
        raise ValueError(f"{name} must be a line of shape {line_shape}, or a block of them; its shape is {block.shape}")
    block = block.reshape(-1, line_shape[0], int(np.prod(line_shape[1:])))
    counts = np.isfinite(block).sum(axis=0)
    if not counts.any():
        raise ValueError(f"{name} has no finite sample")
    return np.asarray(np.where(np.isfinite(block), block, 0).sum(axis=0) / np.where(counts, counts, np.nan)).T
