"""Drawn hyperspectral cubes."""

import numpy as np

from tests.pictures import scene

SIGMA = 10.0


def spectra(bands, materials, seed=0):
    """Smooth ones, between 0.2 and 1.2."""
    rng = np.random.default_rng(seed)
    turns, phases = rng.uniform(1, 12, (materials, 1)), rng.uniform(0, 7, (materials, 1))
    return 0.7 + 0.5 * np.sin(turns * np.linspace(0, 1, bands) + phases)


def cube(height, width, bands, seed=0, materials=4):
    """A mixture of a few materials, each spread as a drawn scene is. Its values lie between about 50 and 900."""
    shares = np.dstack([scene(height, width, seed + k) for k in range(materials)])
    return shares @ spectra(bands, materials, seed) * 4 / materials


def unrelated(height, width, bands, seed=0):
    return np.dstack([scene(height, width, seed + b) for b in range(bands)])


def noise_for(clean, kind="white", seed=0):
    """Of about SIGMA."""
    rng = np.random.default_rng(seed + 2000)
    white = rng.normal(0, SIGMA, (*clean.shape[:2], clean.shape[2] + 1))
    if kind == "shared":  # as if each band had been resampled half-way between two of the sensor's
        return (white[..., 1:] + white[..., :-1]) / 2**0.5
    factors = {
        "white": 1,
        "photon": np.sqrt(abs(clean / clean.mean())),
        "by band": np.geomspace(0.3, 3, clean.shape[2]),
        "by column": np.geomspace(0.5, 2, clean.shape[1])[:, None],
    }
    return white[..., 1:] * factors[kind]
