"""Everyday pictures to fit on: dead leaves, scikit-image's CC0 and public-domain photographs, and a folder of more."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage
from skimage import data, transform

Picture = NDArray[np.float32]

# Name, and how many views of it to take. Everyday scenes count for more than single textures.
PHOTOGRAPHS = {
    "astronaut": 24,
    "camera": 20,
    "coffee": 14,
    "chelsea": 8,
    "rocket": 6,
    "coins": 6,
    "brick": 4,
    "text": 3,
    "grass": 2,
    "gravel": 3,
    "immunohistochemistry": 3,
    "hubble_deep_field": 2,
    "retina": 2,
    "cell": 1,
}
VIEWS_OF_EACH_FILE = 10
SCENES = 70
SCENE_SIZE = 256
OVERSAMPLING = 3


def _fractal(rng: np.random.Generator, size: int) -> Picture:
    """Noise of unit variance with a power-law spectrum, stretched in a random direction."""
    down, along = np.fft.fftfreq(size)[:, None], np.fft.rfftfreq(size)
    angle, stretch = rng.uniform(0, np.pi), np.exp(rng.uniform(0, 2))
    u, v = down * np.cos(angle) + along * np.sin(angle), along * np.cos(angle) - down * np.sin(angle)
    radius = np.hypot(u * stretch, v)
    gain = (radius + 2 / size) ** -rng.uniform(0.8, 2) * np.exp(-((radius * OVERSAMPLING / 0.6) ** 2))
    field = np.fft.irfft2(np.fft.rfft2(rng.normal(size=(size, size))) * gain)
    return np.asarray((field - field.mean()) / field.std(), np.float32)


def draw_scene(rng: np.random.Generator) -> Picture:
    """Dead leaves: overlapping ellipses and boxes of power-law size, each flat, shaded, rough or striped."""
    size = SCENE_SIZE * OVERSAMPLING
    rough = [_fractal(rng, size) for _ in range(2)]
    scene = 128 + 20 * rough[0]
    smallest, contrast = rng.uniform(5, 30), rng.uniform(20, 60)
    radii = np.minimum(smallest / rng.random(int(rng.uniform(0.05, 0.5) * (size / smallest) ** 2 / 4) + 8) ** 0.6, 400)
    radii = np.concatenate([rng.uniform(100, 350, 8), radii])
    for radius in radii:
        row, column = rng.uniform(0, size, 2)
        box = tuple(slice(max(int(at - 1.5 * radius), 0), min(int(at + 1.5 * radius), size)) for at in (row, column))
        y = np.arange(box[0].start, box[0].stop, dtype=np.float32)[:, None] - float(row)
        x = np.arange(box[1].start, box[1].stop, dtype=np.float32) - float(column)
        angle = rng.normal(rng.integers(2) * np.pi / 2, 0.03) if rng.random() < 0.25 else rng.uniform(0, np.pi)
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        u, v = (x * cos + y * sin) / float(radius), (y * cos - x * sin) / float(radius)
        thinness = float(np.exp(rng.exponential(0.8)))
        inside = u**2 + (v * thinness) ** 2 < 1 if rng.random() < 0.5 else (abs(u) < 1) & (abs(v) * thinness < 1)
        leaf = rng.normal(128, contrast) + rng.normal(0, contrast / 4) * u + rng.normal(0, contrast / 4) * v
        kind = rng.random()
        if kind < 0.45:
            leaf = leaf + rng.exponential(8) * rough[rng.integers(2)][box]
        elif kind < 0.6:
            period = OVERSAMPLING * np.exp(rng.uniform(np.log(2.5), np.log(16)))
            phase = (v + rng.normal(0, 0.15) * u**2) * float(2 * np.pi * radius / period)
            leaf = leaf + rng.uniform(5, 45) * np.sin(phase)
        scene[box] = np.where(inside, leaf, scene[box])
    blurred = ndimage.gaussian_filter(scene, OVERSAMPLING * rng.uniform(0.3, 0.8))
    return np.asarray(blurred[::OVERSAMPLING, ::OVERSAMPLING], np.float32)


def view(photograph: NDArray[np.uint8], rng: np.random.Generator) -> Picture:
    """In grey by a random mix of its colours, perhaps turned, and shrunk, which also thins its own noise."""
    grey = photograph @ rng.dirichlet([2, 3, 1]) if photograph.ndim == 3 else photograph.astype(np.float64)
    if rng.random() < 0.4:
        grey = ndimage.rotate(grey, rng.uniform(-45, 45), reshape=False, mode="reflect")
    scale = min(max(rng.uniform(0.45, 1.15), 160 / min(grey.shape)), 1, 700 / min(grey.shape))
    return np.asarray(transform.rescale(grey, scale, order=3, anti_aliasing=True) if scale < 1 else grey, np.float32)


def training_pictures(rng: np.random.Generator, folder: Path) -> list[Picture]:
    photographs = {name: getattr(data, name)() for name in PHOTOGRAPHS}
    views = [view(photographs[name], rng) for name, count in PHOTOGRAPHS.items() for _ in range(count)]
    files = sorted(folder.glob("*.png"))
    if not files:
        raise SystemExit(f"there is no PNG picture in {folder}")
    views += [view(np.asarray(Image.open(file).convert("RGB")), rng) for file in files * VIEWS_OF_EACH_FILE]
    return views + [draw_scene(rng) for _ in range(SCENES)]
