"""Batches of clean and noisy crops to fit the block filter on, in units where the noise's variance is about one."""

from dataclasses import dataclass

import numpy as np
import torch
from scipy.linalg import toeplitz
from scipy.ndimage import convolve1d
from torch import Tensor

from ..pictures import Picture
from ..scenes import SCENES, between, grain

FLAT = 1  # the first examples of each batch hold nothing but white noise
DRAWN_SHARE = 0.14
PHOTON_SHARE = 0.12
CORRELATED_SHARE = 0.08
CLIPPED_PUSH = 0.7  # sigmas, as the front end moves a sample at black or white


@dataclass
class Batch:
    clean: Tensor  # (example, line, column)
    noisy: Tensor
    curve: Tensor  # (example, 2): a sample's variance is curve[0] + curve[1] × its level
    correlation: Tensor  # (example, 2, 8, 8): between the samples of a block, down the lines and along them


class Examples:
    def __init__(self, rng: np.random.Generator, photographs: list[Picture]) -> None:
        self._rng = rng
        self._photographs = photographs
        self._drawn = [scene(rng, (112, 112)).astype(np.float32) for scene in [*SCENES, grain] for _ in range(100)]

    def batch(self, count: int) -> Batch:
        """The size varies, so that the far borders meet the blocks at every phase."""
        height, width = (int(size) for size in self._rng.integers(57, 65, 2))
        examples = [self._example(height, width, flat=k < FLAT) for k in range(count)]
        return Batch(*(torch.from_numpy(np.array(part, np.float32)) for part in zip(*examples, strict=True)))

    def _crop(self, pictures: list[Picture], height: int, width: int) -> Picture:
        rng = self._rng
        picture = pictures[rng.integers(len(pictures))]
        picture = picture.T if rng.random() < 0.4 else picture
        top, left = rng.integers(picture.shape[0] - height), rng.integers(picture.shape[1] - width)
        return picture[top : top + height, left : left + width][:: rng.choice([1, -1]), :: rng.choice([1, -1])]

    def _example(self, height: int, width: int, *, flat: bool) -> tuple[object, ...]:
        rng = self._rng
        noise = rng.standard_normal((height, width), np.float32)
        correlation = [np.eye(8), np.eye(8)]
        if flat:
            return np.zeros_like(noise), noise, (1, 0), correlation
        drawn = rng.random() < DRAWN_SHARE
        sigma = rng.uniform(9, 56) if rng.random() < 0.8 else between(rng, 0.7, 12)
        if drawn:
            sigma = 1 / between(rng, 0.3, 30 if rng.random() < 0.7 else 2000)
        clean = self._crop(self._drawn if drawn else self._photographs, height, width) / np.float32(sigma)
        kind = rng.random()
        if kind < PHOTON_SHARE:
            light = clean - clean.min() + between(rng, 0.01, 1) * (clean.std() + 0.1)
            count = 1 / float(light.mean())  # the size of one photon that gives a mean variance of one
            return light, count * rng.poisson(light / count), (0.003 * count**2, count), correlation
        if kind < PHOTON_SHARE + CORRELATED_SHARE:
            for axis in (0, 1):
                side = rng.uniform(0, 0.6) * (rng.random() < 0.8)
                taps = np.array([side, 1, side]) / np.sqrt(1 + 2 * side**2)
                noise = convolve1d(noise, taps, axis, mode="wrap")
                correlation[axis] = toeplitz(np.pad(np.correlate(taps, taps, "full")[2:], (0, 5)))
        noisy = clean + noise
        if not drawn and rng.random() < 0.5:
            noisy = np.where(noisy < 0, -CLIPPED_PUSH, np.where(noisy > 255 / sigma, 255 / sigma + CLIPPED_PUSH, noisy))
        return clean - clean.mean(), noisy - clean.mean(), (1, 0), correlation
