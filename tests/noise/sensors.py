"""Drawn scenes with the noise and faults of real sensors."""

import numpy as np
from scipy.ndimage import gaussian_filter

from streamkf import LineFilter
from tests.pictures import run, scene


def estimate(image, **options):
    """A filter that has seen the picture."""
    stream = LineFilter(image.shape[1], image.dtype, *image.shape[2:], **options)
    run(stream, image)
    return stream


def cells(height=256, width=256, seed=0):
    """Soft patches from 10 to about 1,000, as under a microscope."""
    field = gaussian_filter(np.random.default_rng(seed).normal(size=(height, width)), 12)
    return 10 + 1000 * ((field - field.min()) / np.ptp(field)) ** 3


def with_photon_noise(clean, gain, read_noise=0.0, seed=0):
    rng = np.random.default_rng(seed + 2000)
    return gain * rng.poisson(clean / gain) + rng.normal(0, read_noise, clean.shape)


def with_blurred_noise(clean, sigma, blur, seed=0):
    noise = gaussian_filter(np.random.default_rng(seed + 3000).normal(size=clean.shape), blur)
    return clean + noise * sigma / noise.std()


def colour_scene(height=96, width=128):
    """Detail that is nearly grey, under slow changes of hue."""
    hues = 15 * np.sin(np.arange(width)[:, None] / 40 + np.arange(3) * 2)
    return scene(height, width)[..., None] + hues


def with_impulses(image, share, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(image.shape) < share, rng.choice([0, 255], image.shape), image).astype(image.dtype)
