"""Simulated sensors. Each looks at a clean scene of shape (channel, line, column), in units of about its noise."""

import io
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import fft

from ..scenes import Picture, between


@dataclass
class View:
    seen: Picture
    variance: Picture  # of each sample, but for a factor that `noise` holds
    noise: Picture  # over the root of that, and with no clipping, impulses or gaps


def band_limited(rng: Generator, shape: tuple[int, ...], cutoffs: tuple[float, float], floor: float) -> Picture:
    """Noise of unit variance behind a low-pass filter, such as an amplifier, a resampling or a camera's processing."""
    down, along = np.fft.fftfreq(shape[-2])[:, None] / cutoffs[0], np.fft.rfftfreq(shape[-1]) / cutoffs[1]
    order = rng.uniform(1, 4)
    power = 1 / (1 + (down**2 + along**2) ** order) if rng.random() < 0.6 else 2 ** -(down**2 + along**2)
    noise = fft.irfft2(fft.rfft2(rng.standard_normal(shape, np.float32)) * np.sqrt(power + floor), shape[-2:])
    return np.asarray(noise / noise.std())


def light_of(rng: Generator, clean: Picture) -> Picture:
    """The scene above a black level, with a mean of one."""
    light = clean - clean.min() + between(rng, 0.003, 1) * np.ptp(clean) + 1e-3
    return np.asarray(light / light.mean())


def gaussian(rng: Generator, clean: Picture) -> View:
    variance = np.ones_like(clean)
    if rng.random() < 0.45:  # it grows with the light, or after a gamma curve may also fall again
        light = light_of(rng, clean)
        variance = light if rng.random() < 0.7 else light / (1 + (light * rng.uniform(0.5, 2)) ** 1.6)
        variance /= variance.mean()
    noise = rng.standard_normal(clean.shape)
    if len(clean) == 3 and rng.random() < 0.65:
        cutoff, hue_cutoff = rng.uniform(0.13, 0.6), between(rng, 0.04, 0.3)
        shared = band_limited(rng, clean[:1].shape, (cutoff, cutoff), between(rng, 1e-4, 0.1))
        own = band_limited(rng, clean.shape, (hue_cutoff, hue_cutoff), between(rng, 1e-4, 0.03))
        noise = shared * (rng.random() < 0.9) + between(rng, 0.3, 2) * own if rng.random() < 0.9 else shared + noise / 5
        noise /= noise.std()
    elif rng.random() < 0.22:
        along_only = rng.random() < 0.4
        cutoff = rng.uniform(0.09 if along_only else 0.16, 0.45)
        down = 9 if along_only else cutoff * between(rng, 0.9, 1.3)
        noise = band_limited(rng, clean.shape, (down, cutoff), between(rng, 1e-4, 0.1) * (rng.random() < 0.8))
    if len(clean) == 3:
        gains = np.exp(rng.normal(0, 1 if rng.random() < 0.12 else 0.15, (3, 1, 1)))
        variance = variance * gains**2
    return View(clean + noise * np.sqrt(variance), variance, noise)


def photons(rng: Generator, clean: Picture) -> View:
    """Counted, or multiplied by a tube whose gain varies."""
    mean = light_of(rng, clean) ** rng.choice([1, 1, 2]) * between(rng, 0.05, 40)
    counts = rng.poisson(mean).astype(float)
    variance = mean.copy()
    if rng.random() < 0.4:
        spread, read = between(rng, 0.1, 1), between(rng, 0.03, 0.5) * max(mean.mean(), 0.3) ** 0.5
        counts = rng.gamma(counts / spread, spread) + read * rng.standard_normal(mean.shape)
        variance = mean * (1 + spread) + read**2
    size = variance.mean() ** 0.5
    return View(counts / size, variance / size**2, (counts - mean) / np.sqrt(variance))


def speckle(rng: Generator, clean: Picture) -> View:
    """As in OCT, ultrasound and sonar: one look or more, white or grainy, as intensity, amplitude or decibels."""
    looks = int(rng.choice([1, 1, 1, 2, 3]))
    shape = (2 * looks, *clean.shape)
    cutoff = rng.uniform(0.1, 0.35)
    grainy = rng.random() < 0.5
    waves = band_limited(rng, shape, (cutoff * between(rng, 0.8, 3), cutoff), 0) if grainy else rng.normal(size=shape)
    intensity, light = np.mean(waves**2, axis=0), light_of(rng, clean)
    power = rng.choice([1, 1, 0.5, 0.5, 0])
    factor = intensity**power if power else np.log(intensity + 1e-4)
    noise = (factor - factor.mean()) / factor.std()
    if not power:
        return View(2 * np.log(light) + noise, np.ones_like(light), noise)
    return View(light * factor / factor.std(), light**2, noise)


def recorded(rng: Generator, view: View) -> View:
    """Rounded, perhaps so coarsely that rounding is all the noise there is, or else compressed."""
    seen, step = view.seen, between(rng, 0.03, 2)
    if rng.random() < 0.5:
        return view
    black = seen.min()
    counts = np.rint((seen - black) / step)
    if counts.max() <= 255 and rng.random() < 0.25:
        file = io.BytesIO()
        picture = Image.fromarray(np.moveaxis(counts, 0, 2).squeeze().astype(np.uint8))
        picture.save(file, "JPEG", quality=int(rng.integers(86, 100)))
        counts = np.moveaxis(np.atleast_3d(Image.open(file)), 2, 0)
    variance = view.variance + step**2 / 12
    noise = (view.noise * np.sqrt(view.variance) + black + step * counts - seen) / np.sqrt(variance)
    return View(black + step * counts, variance, noise)


def noiseless(rng: Generator, clean: Picture) -> View:
    """A drawing, or a picture whose only noise is its rounding."""
    noise, step = rng.standard_normal(clean.shape), (np.ptp(clean) + 1e-3) / between(rng, 60, 4000)
    if rng.random() < 0.25:
        return View(clean, np.full(clean.shape, (step / 300) ** 2), noise)
    return View(np.rint(clean / step) * step, np.full(clean.shape, step**2 / 24), noise)


def spoilt(rng: Generator, seen: Picture) -> Picture:
    """With some of what is no noise, and says nothing of it."""
    seen = seen.copy()
    _, height, width = seen.shape
    spread = seen.std()
    if rng.random() < 0.08:  # a tilted sample
        down, along = between(rng, 0.2, 6) * rng.normal(size=2) * rng.permutation([1, int(rng.integers(2))])
        seen += np.add.outer(down * np.arange(height), along * np.arange(width))
    if rng.random() < 0.12:
        seen = seen.clip(*np.quantile(seen[:, ::3, ::3], [rng.uniform(0, 0.25), rng.uniform(0.8, 1)]))
    if rng.random() < 0.14:
        hit = rng.random(seen.shape) < between(rng, 3e-4, 0.05)
        reach = (np.ptp(seen) + 10) * between(rng, 0.5, 8 if rng.random() < 0.4 else 1)
        values = [rng.choice([-0.5, 0.5], hit.sum()), rng.uniform(-0.5, 0.5, hit.sum()), rng.uniform(0.7, 1, hit.sum())]
        seen[hit] = seen.mean() + reach * values[rng.integers(3)]
    if rng.random() < 0.05:
        seen[:, :, : rng.integers(width)] = seen.mean() + spread * rng.normal()
    if rng.random() < 0.1:
        seen[:, rng.random((height, width)) < between(rng, 0.003, 0.6)] = np.nan
        seen[:, rng.random(height) < rng.choice([0, 0.05])] = np.nan
        seen[:, :, rng.random(width) < rng.choice([0, 0.03])] = np.nan
    return seen * (1 if rng.random() < 0.9 else -1)


def looked_at(rng: Generator, clean: Picture) -> View:
    kind = rng.random() * (1 if len(clean) == 1 else 0.85)
    if kind < 0.07:
        return noiseless(rng, clean)
    if 0.78 < kind < 0.91:
        return photons(rng, clean)
    return recorded(rng, gaussian(rng, clean)) if kind <= 0.78 else speckle(rng, clean)
