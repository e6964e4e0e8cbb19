"""Drawn scenes of what line sensors see and photographs lack. Each is clean, and has a contrast of about one."""

from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from PIL import Image, ImageDraw, ImageFont
from scipy.ndimage import gaussian_filter, gaussian_filter1d

Picture = NDArray[np.float64]
Shape = tuple[int, int]
Scene = Callable[[Generator, Shape], Picture]


def between(rng: Generator, least: float, most: float) -> float:
    """Even on a logarithmic scale."""
    return float(least * (most / least) ** rng.random())


def blurred(picture: Picture, reach: float | tuple[float, float]) -> Picture:
    return np.asarray(gaussian_filter(picture, reach))


def standardised(picture: Picture) -> Picture:
    return np.asarray((picture - picture.mean()) / (picture.std() + 1e-12))


def power_law(rng: Generator, shape: Shape, exponent: float, stretch: float = 1.6) -> Picture:
    """A Gaussian field whose amplitude falls as frequency ** -exponent, drawn out in some direction."""
    frequency = np.fft.rfftfreq(shape[1]) + 1j * np.fft.fftfreq(shape[0])[:, None]
    frequency = frequency * np.exp(1j * any_angle(rng))
    radius = np.hypot(frequency.real * between(rng, 1, stretch), frequency.imag) + 1.5 / max(shape)
    return standardised(np.fft.irfft2(np.fft.rfft2(rng.normal(size=shape)) / radius**exponent, shape))


def any_angle(rng: Generator) -> float:
    """Made things often lie nearly square to the sensor."""
    return float(rng.uniform(0, np.pi) if rng.random() < 0.55 else rng.integers(4) * np.pi / 4 + rng.normal(0, 0.02))


def turned_axes(rng: Generator, shape: Shape, wander: float = 0) -> tuple[Picture, Picture]:
    down, along = np.indices(shape)
    place = along + 1j * down + wander * (power_law(rng, shape, 2.2) + 1j * power_law(rng, shape, 2.2))
    place = place * np.exp(1j * any_angle(rng))
    return place.real, place.imag


def cloth(rng: Generator, shape: Shape) -> Picture:
    """Warp and weft of uneven thread, plain or twill, with fibres."""
    u, v = turned_axes(rng, shape, between(rng, 0.03, 2.5))
    pitch = between(rng, 2.3, 13)
    u, v = u / pitch, v / (pitch * between(rng, 0.6, 1.7))
    threads = 1 + between(rng, 0.01, 0.4) * rng.normal(size=(2, 512))
    warp, weft = (threads[k, np.floor(t).astype(int) % 512] * np.sin(np.pi * t) ** 2 for k, t in enumerate((u, v)))
    on_top = 0.5 + 0.5 * np.tanh(between(rng, 0.3, 4) * np.sin(2 * np.pi * (u + v) / rng.integers(2, 5)))
    woven = standardised(on_top * warp + (1 - on_top) * weft * rng.uniform(0.3, 1))
    fibres = standardised(blurred(power_law(rng, shape, rng.uniform(0, 1), 3), rng.uniform(0.5, 1.2)))
    return blurred(woven, rng.uniform(0, 0.8)) + between(rng, 0.01, 0.6) * fibres


def gratings(rng: Generator, shape: Shape) -> Picture:
    """Up to four waves, as fine as the pixels allow, and perhaps their product."""
    down, along = np.indices(shape)
    frequencies = rng.choice([0, 0.5, *rng.uniform(-0.5, 0.5, 7)], (rng.integers(1, 5), 2))
    waves = [np.cos(2 * np.pi * (f * down + g * along + rng.random())) for f, g in frequencies]
    mixed = np.prod(waves, 0) if rng.random() < 0.3 else np.tensordot(rng.uniform(0.2, 1, len(waves)), waves, 1)
    return np.asarray(mixed * np.exp(between(rng, 0.01, 0.6) * power_law(rng, shape, 2.5)))


def printed_text(rng: Generator, shape: Shape) -> Picture:
    finer = int(rng.integers(1, 4))
    size = round(between(rng, 8, 34) * finer)
    sheet = Image.new("F", (shape[1] * finer, shape[0] * finer), 2.0)
    pen, font = ImageDraw.Draw(sheet), ImageFont.load_default(size)
    letters = list("abcdefghiklmnoprstuwy      .,EHKMRT0358")
    for top in np.arange(-rng.random() * size, sheet.height, size * rng.uniform(1, 1.7)):
        pen.text((-2, int(top)), "".join(rng.choice(letters, 3 * sheet.width // size)), 0, font)
    return blurred(np.asarray(sheet, np.float64), finer * rng.uniform(0.3, 1.2))[::finer, ::finer]


def halftone(rng: Generator, shape: Shape) -> Picture:
    u, v = turned_axes(rng, shape)
    pitch = between(rng, 2.8, 12) / (2 * np.pi)
    screen = np.sin(u / pitch) + rng.choice([0, 1, 1, 1]) * np.sin(v / pitch)
    ink = np.tanh(between(rng, 2, 30) * (screen - between(rng, 0.05, 0.9) * power_law(rng, shape, 2.4)))
    return blurred(ink, rng.uniform(0.4, 1))


def bars(rng: Generator, shape: Shape) -> Picture:
    """A bar code, or with bars both ways a matrix code."""
    u, v = (np.floor(t / between(rng, 1.2, 6)).astype(int) % 128 for t in turned_axes(rng, shape))
    code = rng.choice([-1.0, 1.0], (128, 128))
    return blurred(code[u, v * (rng.random() < 0.35)], rng.uniform(0.4, 1.1))


def stars(rng: Generator, shape: Shape) -> Picture:
    points = (rng.random(shape) < between(rng, 2e-4, 3e-2)) * 4 / rng.uniform(0.002, 1, shape) ** 0.7
    return blurred(points, between(rng, 0.55, 2.2)) + between(rng, 1e-4, 0.2) * power_law(rng, shape, 2.5)


def spectra(rng: Generator, shape: Shape) -> Picture:
    """Lines that hardly change: peaks, a continuum and each pixel's own response, under a lamp that drifts."""
    width = shape[1]
    peaks = gaussian_filter1d((rng.random(width) < between(rng, 0.004, 0.25)) * rng.gamma(1, 6, width), 0.6)
    line = gaussian_filter1d(peaks, between(rng, 0.2, 3)) + rng.random() * power_law(rng, (1, width), 2)[0]
    line += between(rng, 0.005, 0.7) * gaussian_filter1d(rng.normal(size=width), rng.uniform(0.1, 0.8))
    lamp = 1 + between(rng, 1e-4, 0.05) * power_law(rng, (1, shape[0]), rng.uniform(0.5, 2))[0]
    return np.outer(lamp, line)


def rough_surface(rng: Generator, shape: Shape) -> Picture:
    """Ground, paper or brushed metal: no patch of it is flat."""
    surface = power_law(rng, shape, rng.uniform(0.9, 2.2), rng.choice([1.3, 1.3, 12]))
    if rng.random() < 0.3:
        surface = abs(surface) if rng.random() < 0.5 else np.tanh(2 * surface)
    return blurred(surface, rng.uniform(0, 1))


def mosaic(rng: Generator, shape: Shape) -> Picture:
    """Light through a repeating filter, or read by amplifiers that differ."""
    cell = [(2, 2), (2, 2), (2, 2), (1, 2), (2, 1), (1, 3), (1, 4), (4, 4), (3, 3)][rng.integers(9)]
    gains = np.tile(rng.uniform(rng.uniform(0.2, 0.95), 1, cell), shape)[: shape[0], : shape[1]]
    return np.asarray(5 * gains * np.exp(between(rng, 0.05, 0.5) * power_law(rng, shape, rng.uniform(1.6, 3))))


def cells(rng: Generator, shape: Shape) -> Picture:
    """Bright bodies and filaments on a dark ground, as under a microscope."""
    bodies = np.maximum(blurred(power_law(rng, shape, 2), 2) - rng.uniform(-0.5, 1), 0) ** rng.uniform(0.4, 1.5)
    filaments = np.exp(-((blurred(power_law(rng, shape, 1.8, 4), 2) / between(rng, 0.02, 0.2)) ** 2))
    detail = np.exp(between(rng, 0.05, 0.6) * power_law(rng, shape, 1))
    return blurred((2 * bodies + between(rng, 0.03, 3) * filaments) * detail, rng.uniform(0.7, 2))


def shading(rng: Generator, shape: Shape) -> Picture:
    return between(rng, 0.003, 1) * blurred(power_law(rng, shape, 3), 4)


def grain(rng: Generator, shape: Shape) -> Picture:
    """Detail that looks like noise. Only a filter that is told the true noise can know better."""
    return blurred(power_law(rng, shape, rng.uniform(-0.5, 0.8), 3), rng.uniform(0, 0.9))


SCENES: list[Scene] = [
    cloth, gratings, printed_text, halftone, bars, stars, spectra, rough_surface, mosaic, cells, shading,
]  # fmt: skip
