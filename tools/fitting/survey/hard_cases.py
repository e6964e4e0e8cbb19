"""Pairs of scene and sensor that chance seldom brings together, and that lie close to the line between the two."""

from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from ..scenes import (
    Picture,
    Scene,
    bars,
    between,
    blurred,
    cells,
    cloth,
    gratings,
    halftone,
    mosaic,
    power_law,
    printed_text,
    rough_surface,
    shading,
)
from .examples import SHAPE, Examples
from .sensors import View, band_limited, gaussian, light_of, recorded, spoilt
from .textures import any_texture, drawing, fingerprint

TEXTURES: list[Scene] = [rough_surface, rough_surface, rough_surface, cloth, cloth]
TEXTURES += [any_texture, fingerprint, halftone, gratings, mosaic, printed_text]


def dots(rng: Generator, shape: tuple[int, int]) -> Picture:
    return 1.0 - (rng.random(shape) < between(rng, 1e-3, 0.03)) * rng.uniform(rng.choice([0.3, 1]), 1, shape)


def with_noise(rng: Generator, clean: Picture, noise: Picture, grows: float) -> View:
    variance = light_of(rng, clean) if rng.random() < grows else np.ones_like(clean)
    return recorded(rng, View(clean + noise * np.sqrt(variance), variance, noise))


class HardCases(Examples):
    OF_EACH_SCENE = 0  # these draw their scenes as they go

    def _plain(self) -> Picture:
        rng = self._rng
        if rng.random() < 0.3:
            return self._piece(self._grey) / between(rng, 5, 40)
        scene = (drawing, cells, shading)[rng.integers(3)](rng, SHAPE)
        return (scene + between(rng, 0.01, 1) * blurred(power_law(rng, SHAPE, 2.5), 4))[None] * between(rng, 0.5, 25)

    def _page(self) -> View:
        rng = self._rng
        page = (drawing, drawing, dots, printed_text, bars)[rng.integers(5)](rng, SHAPE)[None]
        page = np.rint(page * (255 / (np.ptp(page) + 1e-9)))
        page = page if rng.random() < 0.5 or page.mean() > 128 else -page
        return View(page, np.full(page.shape, 0.01), rng.standard_normal(page.shape))

    def _blurred_noise(self) -> View:
        rng, clean = self._rng, self._plain()
        along_only = rng.random() < 0.35
        cutoff = rng.uniform(0.09 if along_only else 0.16, 0.35)
        floor = between(rng, 1e-4, 0.05) * (rng.random() < 0.5)
        return with_noise(rng, clean, band_limited(rng, clean.shape, (9 if along_only else cutoff, cutoff), floor), 0.5)

    def _texture(self) -> View:
        rng = self._rng
        scene = TEXTURES[rng.integers(len(TEXTURES))](rng, SHAPE)
        clean = scene[None] * between(rng, 2, 150) / scene.std()
        return with_noise(rng, clean, rng.standard_normal(clean.shape), 0.3)

    def _camera(self) -> View:
        rng = self._rng
        clean = self._piece(self._colour) / between(rng, 2.5, 15)
        if rng.random() < 0.75:
            return recorded(rng, gaussian(rng, clean))
        shared = rng.standard_normal((1, *SHAPE)) + between(rng, 0.05, 1) * rng.standard_normal(clean.shape)
        return with_noise(rng, clean, shared / shared.std(), 0.3)

    def examples(self) -> list[dict[str, NDArray[Any]]]:
        rng, kind = self._rng, self._rng.random()
        cases = {0.06: self._page, 0.24: self._blurred_noise, 0.58: self._texture, 0.74: self._camera}
        for bound, case in cases.items():
            if kind < bound:
                view = case()
                return self._surveyed(view, view.seen, view.variance, rng.uniform(0.15, 1))
        clean = self._plain()
        view = with_noise(rng, clean, rng.standard_normal(clean.shape), 0.5)
        if kind < 0.87:  # a few lines or columns, most often one
            return self._surveyed(view, view.seen, view.variance, 0.05 * rng.random(), least=rng.random() < 0.5)
        hit = rng.random(clean.shape) < (kind > 0.94) * rng.uniform(0.01, 0.07)
        seen = np.where(hit, clean.mean() + rng.choice([-1, 1], clean.shape) * (np.ptp(clean) / 2 + 8), view.seen)
        return self._surveyed(view, spoilt(rng, seen), view.variance, rng.uniform(0.15, 1))
