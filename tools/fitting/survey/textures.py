"""More scenes, drawn as widely as can be, since the survey takes for noise whatever it has never seen."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import maximum_filter, minimum_filter
from scipy.signal import fftconvolve

from ..scenes import SCENES, Picture, Scene, Shape, any_angle, between, blurred, power_law, standardised, turned_axes


def shaped_field(rng: Generator, shape: Shape) -> Picture:
    """A Gaussian field whose spectrum is a few rings, ridges or blobs."""
    frequency = np.fft.rfftfreq(shape[1]) + 1j * np.fft.fftfreq(shape[0])[:, None]
    amplitude = np.full(frequency.shape, 1e-9)
    for _ in range(rng.integers(1, 4)):
        turned = frequency * np.exp(1j * any_angle(rng))
        centre = between(rng, 0.03, 0.42)
        width = between(rng, 0.006, 0.09)
        ring = (abs(turned) - centre) / width
        blob = np.hypot((abs(turned.real) - centre * rng.integers(2)) / width, turned.imag / between(rng, 0.005, 0.15))
        amplitude += between(rng, 0.1, 1) * np.exp(-((ring if rng.random() < 0.35 else blob) ** 2) / 2)
    return standardised(np.fft.irfft2(np.fft.rfft2(rng.normal(size=shape)) * amplitude, shape))


def any_texture(rng: Generator, shape: Shape) -> Picture:
    """Such a field, perhaps folded or cut into two tones, through a lens."""
    field = shaped_field(rng, shape) if rng.random() < 0.7 else blurred(power_law(rng, shape, 1.5, 5), 1.5)
    field = standardised(field)
    forms = (field, field, abs(field), np.tanh(4 * (field - rng.normal())), np.exp(field / 2), np.sin(3 * field))
    form = int(rng.integers(len(forms)))
    seen = blurred(forms[form], rng.uniform(0.5, 1.2) * (form > 1))
    return standardised(seen) + between(rng, 0.02, 3) * power_law(rng, shape, 2.5)


def ridges(rng: Generator, shape: Shape, period: float, bandwidth: float) -> Picture:
    """Waves of about one period, in every direction. `bandwidth` is a share of their frequency."""
    radius = np.hypot(np.fft.fftfreq(shape[0])[:, None], np.fft.rfftfreq(shape[1]))
    ring = np.exp(-(((radius * period - 1) / bandwidth) ** 2))
    return standardised(np.fft.irfft2(np.fft.rfft2(rng.normal(size=shape)) * ring, shape))


def fingerprint(rng: Generator, shape: Shape) -> Picture:
    """Ridges with hard edges, whose harmonics fold over into what looks like a floor of noise."""
    field = ridges(rng, shape, between(rng, 3.5, 16), between(rng, 0.06, 0.3))
    return np.tanh(between(rng, 1, 5) * field)


def strewn(rng: Generator, shape: Shape) -> Picture:
    """Copies of a few small shapes: grains, pores, chips or scratches."""
    picture = np.zeros(shape)
    for _ in range(rng.integers(1, 6)):
        u, v = turned_axes(rng, (31, 31))
        u, v = (u - u[15, 15]) / between(rng, 1, 15), (v - v[15, 15]) / between(rng, 0.6, 6)
        stamp = (np.hypot(u, v) if rng.random() < 0.6 else np.maximum(abs(u), abs(v))) < 1
        places = rng.random(shape) < between(rng, 0.02, 1) / stamp.sum()
        layer = fftconvolve(places * rng.uniform(0.5, 1, shape), stamp, mode="same")
        picture = picture + layer if rng.random() < 0.5 else np.where(layer > 0.1, rng.normal(), picture)
    return standardised(blurred(picture, rng.uniform(0.45, 1.3)))


def drawing(rng: Generator, shape: Shape) -> Picture:
    """Flat tones with hard edges, which no lens has seen."""
    picture = np.zeros(shape)
    for _ in range(rng.integers(1, 5)):
        seeds = (rng.random(shape) < between(rng, 5e-4, 1e-2)) * rng.uniform(0.2, 3, shape)
        boxes = maximum_filter(seeds, rng.integers(1, 25, 2))
        if rng.random() < 0.3:
            boxes -= minimum_filter(boxes, 3)
        picture = np.where(boxes > 0, boxes, picture)
    return picture + int(rng.choice([0, 1])) * blurred(power_law(rng, shape, 3), 5)


ALL_SCENES: list[Scene] = [*SCENES, any_texture, any_texture, any_texture, strewn, strewn, drawing, fingerprint]
