"""The adaptive filter's fitted constants. `python -m tools.fit_adaptive` makes them."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

CONSTANTS_FILE = Path(__file__).with_name("adaptive.json")


@dataclass(frozen=True)
class PassConstants:
    """A strip has 16 coefficients: its level, 7 real parts, its highest frequency, and 7 imaginary parts."""

    lag: int
    half_analysis: NDArray[Any]  # (16, 8): rows 0..7 go on as even functions, rows 8..15 as odd ones
    half_blend: NDArray[Any]  # (8,): the weight of each sample in the overlap-add, even too
    taps: NDArray[Any]  # (33, 2 ahead + 1): how each moment is averaged down the lines
    sideways: NDArray[Any]  # (33,): and the share of each neighbouring strip
    prior: NDArray[Any]  # (7,): added to the lag-1 moments, which leans a toward no slope
    calibration: NDArray[Any]  # (9,): each bin's P as a share of a sample's error variance
    first: NDArray[Any]  # (hidden, 26) integers, with 13 bits of fraction
    first_bias: NDArray[Any]  # with 23
    second: NDArray[Any]  # (26, hidden)
    second_bias: NDArray[Any]

    @property
    def ahead(self) -> int:
        return int(self.taps.shape[1]) // 2

    @property
    def hidden(self) -> int:
        return len(self.first)

    @property
    def analysis(self) -> NDArray[np.float64]:
        """(16, 16), from samples to coefficients. A flat strip has only its level, exactly."""
        half = self.half_analysis.astype(np.float64)
        half[1:8] -= half[1:8].mean(1, keepdims=True)
        return np.hstack([half, half[:, ::-1] * np.repeat([1, -1], 8)[:, None]])

    @property
    def blend(self) -> NDArray[np.float64]:
        return np.concatenate([self.half_blend, self.half_blend[::-1]])


@cache
def fitted_passes() -> tuple[PassConstants, ...]:
    return tuple(
        PassConstants(fields.pop("lag"), **{name: np.array(value) for name, value in fields.items()})
        for fields in json.loads(CONSTANTS_FILE.read_text())["passes"]
    )
