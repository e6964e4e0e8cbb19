"""Runs of surveys of simulated sensors, each with the true noise."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import fft

from streamkf.models.survey import TALL, WIDE
from streamkf.reference.adaptive import OPPONENT
from streamkf.reference.survey.blocks import Blocks, class_levels, cut, place_of, prepared, ranges
from streamkf.reference.survey.features import Description, describe

from ..pictures import training_pictures
from ..scenes import Picture, between, blurred
from .sensors import View, looked_at, spoilt
from .textures import ALL_SCENES

SURVEYS = 10
BLOCKS = 16
SHAPE = (SURVEYS * TALL, BLOCKS * WIDE)
BAND_STARTS = (0, 1, 2, 3, 4, 6)  # of the true spectrum, in sixteenths of a cycle a pixel


def band_powers(noise: Picture) -> Picture:
    """(band down, band along), for a stack of planes."""
    powers = np.mean(abs(fft.rfft2(noise.astype(np.float32), norm="ortho")) ** 2, axis=0)

    def bands(frequencies: NDArray[Any]) -> Picture:
        members = np.searchsorted(BAND_STARTS, np.rint(16 * abs(frequencies)), "right") - 1
        inside = members == np.arange(len(BAND_STARTS))[:, None]
        return np.asarray(inside / inside.sum(1, keepdims=True))

    return np.asarray(bands(np.fft.fftfreq(SHAPE[0])) @ powers @ bands(np.fft.rfftfreq(SHAPE[1])).T + 1e-4)


class Examples:
    OF_EACH_SCENE = 160

    def __init__(self, rng: np.random.Generator, folder: Path) -> None:
        self._rng = rng
        self._grey = [picture[None] for picture in training_pictures(rng, folder)]
        self._colour = [
            np.moveaxis(np.asarray(Image.open(file).convert("RGB")), 2, 0) for file in sorted(folder.glob("*.png"))
        ]
        self._drawn = [scene(rng, (96, SHAPE[1]))[None].astype(np.float32) for scene in ALL_SCENES * self.OF_EACH_SCENE]

    def _piece(self, pictures: list[NDArray[Any]]) -> Picture:
        """Its bands of lines may lie far apart, as the scene of a long frame changes."""
        rng = self._rng
        picture = pictures[rng.integers(len(pictures))][:, :: rng.choice([1, -1])]
        if picture.shape[1] > 96 and rng.random() < 0.3:
            picture = picture.swapaxes(1, 2)
        _, height, width = picture.shape
        stride = rng.integers(TALL, (height - TALL) // SURVEYS + 1) if height > 96 and rng.random() < 0.5 else TALL
        tops = rng.integers(height - TALL - stride * (SURVEYS - 1) + 1) + stride * np.arange(SURVEYS)
        columns = (rng.integers(max(width - SHAPE[1], 1)) + np.arange(SHAPE[1])) % (2 * width)
        rows = (tops[:, None] + np.arange(TALL)).ravel()
        return np.asarray(picture[:, rows][:, :, np.minimum(columns, 2 * width - 1 - columns)], np.float64)

    def _scene(self, channels: int) -> Picture:
        rng = self._rng
        if rng.random() < 0.5:
            clean = self._piece(self._drawn) * (1 if rng.random() < 0.8 else -1)
            if channels == 3:
                clean = clean * rng.normal(1, between(rng, 0.03, 1), (3, 1, 1))
            for _ in range(rng.choice([0, 0, 0, 1, 2])):
                other = self._piece(self._drawn) * rng.normal(1, 0.7, (channels, 1, 1)) * between(rng, 0.1, 1.5)
                beyond = np.indices(SHAPE)[rng.integers(2)] > rng.integers(SHAPE[0])
                clean = clean + other if rng.random() < 0.5 else np.where(beyond, other, clean)
            return clean * between(rng, 0.3, 200)
        clean = self._piece(self._grey if channels == 1 else self._colour)
        if rng.random() < 0.25:  # through a soft lens, or a microscope's with a dark ground
            clean = np.stack([blurred(plane, 0.5 + 1.5 * rng.random() ** 2) for plane in clean])
            if rng.random() < 0.5:
                clean = 3 * np.maximum(clean - np.quantile(clean, rng.uniform(0.1, 0.9)), 0)
        return clean / between(rng, 2.5, 60)

    def examples(self) -> list[dict[str, Picture]]:
        """One for each channel."""
        rng = self._rng
        channels = 3 if rng.random() < 0.12 else 1
        clean = self._scene(channels)
        view = looked_at(rng, clean)
        return self._surveyed(view, spoilt(rng, view.seen), view.variance, rng.random())

    def _surveyed(
        self, view: View, seen: Picture, variance: Picture, size: float, *, least: bool = False
    ) -> list[dict[str, Picture]]:
        """A `size` under 0.25 cuts the frame short or narrow, and with `least` to one line or column."""
        colour = len(seen) == 3
        powers = [band_powers(view.noise)] * 2
        if colour:
            opponent = np.tensordot(OPPONENT, view.noise, 1)
            powers = [band_powers(opponent[:1]), band_powers(opponent[1:])]
        blocks = [cut(plane) for plane in seen]
        spare = 0 if least else int(size * 9973)
        for each in blocks:
            narrower = 1 + spare % (WIDE - 1)
            if size < 0.025:  # a frame of a few lines
                each[1:], each[0, :, 1 + spare % (TALL - 1) :] = np.nan, np.nan
            elif size < 0.05:
                each[:, 1:], each[:, 0, :, narrower:] = np.nan, np.nan
            elif size < 0.25:
                each[:, int(2 ** (size * 16)) :] = np.nan
        channels = [prepared(each) for each in blocks]
        return [
            self._example(own, described, np.log2(cut(plane).mean((2, 3))), np.log2(powers), colour=colour)
            for own, described, plane in zip(channels, describe(channels), variance, strict=True)
        ]

    @staticmethod
    def _example(
        blocks: Blocks, described: Description, truth: Picture, powers: Picture, *, colour: bool
    ) -> dict[str, Picture]:
        lowest, span = (each[:, None] for each in ranges(blocks))
        moved = place_of(np.roll(class_levels(lowest, span), 1, axis=0), lowest, span)
        return {
            "features": described.features.astype(np.float16),
            "log_power": described.log_power,
            "usable": blocks.usable.astype(np.float64),
            "place": place_of(blocks.level, lowest, span) * blocks.usable,
            "moved": moved.clip(-2, 99),
            "span": 2 * np.log2(span),
            "truth": truth,
            "powers": powers,
            "colour": np.array([float(colour)]),
        }
