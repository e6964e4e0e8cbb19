"""The adaptive filter's fitted constants. `python -m tools.fitting.adaptive` makes them."""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class PassConstants:
    """Figures for each bin go in the order: level, highest frequency, then the seven complex bins."""

    group: int  # lines that share a model
    half_window: NDArray[Any]  # (8,): the first half of the window that a strip is taken with
    half_blend: NDArray[Any]  # (8,): the weight of each sample in the overlap-add, likewise
    taps: NDArray[Any]  # (33, lines in 2 reach + 1 groups): how each moment is averaged down the lines
    sideways: NDArray[Any]  # (33,): and the share of each neighbouring strip
    prior: NDArray[Any]  # (7,): added to the lag-1 moments, which leans a toward no slope
    decay: NDArray[Any]  # (9,): |a| of the level, the highest frequency and the complex bins
    taper: NDArray[Any]  # the share of each later update that smooths the level, newest first
    calibration: NDArray[Any]  # (9,): each bin's P as a share of a sample's error variance
    first: NDArray[Any]  # (hidden, 26) integers, with 13 bits of fraction
    first_bias: NDArray[Any]  # with 23
    second: NDArray[Any]  # (20, hidden)
    second_bias: NDArray[Any]

    @property
    def reach(self) -> int:
        """Groups that the moments reach either way."""
        return int(self.taps.shape[1]) // self.group // 2

    @property
    def lag(self) -> int:
        """Groups that the smoother waits for."""
        return len(self.taper) // self.group

    @property
    def hidden(self) -> int:
        return len(self.first)

    @property
    def window(self) -> NDArray[np.float64]:
        return np.concatenate([self.half_window, self.half_window[::-1]])

    @property
    def basis(self) -> NDArray[np.complex128]:
        """(9, 16): the windowed DFT. The other bins lose the level's leak, so a flat strip has only a level."""
        waves = np.exp(2j * np.pi * np.outer(np.arange(9), np.arange(16) + 0.5) / 16)
        waves[1:] -= (waves[1:] @ self.window / self.window.sum())[:, None]
        return np.asarray(waves * self.window)

    @property
    def noise_gains(self) -> NDArray[np.float64]:
        """(9,): the variance that white noise of variance 1 gives each bin."""
        return np.asarray(np.sum(abs(self.basis) ** 2, axis=1))

    @property
    def blend(self) -> NDArray[np.float64]:
        return np.concatenate([self.half_blend, self.half_blend[::-1]])


def constants_file(preset: str) -> Path:
    return Path(__file__).with_name(f"{preset}.json")


@cache
def fitted_passes(*, best: bool) -> tuple[PassConstants, ...]:
    return tuple(
        PassConstants(fields.pop("group"), **{name: np.array(value) for name, value in fields.items()})
        for fields in json.loads(constants_file("adaptive-best" if best else "adaptive").read_text())["passes"]
    )
