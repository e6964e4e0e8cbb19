"""Noise that is new in every line is found, whatever the scene or the amplifier does along the line."""

import numpy as np
import pytest
from scipy import signal

from streamkf import LineFilter, filter_image
from tests.noise.sensors import cells, estimate
from tests.pictures import add_noise, rms, scene

pytestmark = pytest.mark.kernels
ROWS, COLUMNS = np.indices((192, 384))


def smeared(shape, pole, seed=0):
    """Of unit variance, behind an amplifier with one pole."""
    return signal.lfilter([(1 - pole**2) ** 0.5], [1, -pole], np.random.default_rng(seed).normal(size=shape))


@pytest.mark.parametrize(("down", "along"), [(0.7, 0), (0, 2), (-5, 3), (40, 0)])
def test_a_slope_changes_nothing(down, along):
    clean = down * ROWS + along * COLUMNS
    image = add_noise(clean, 1)
    assert estimate(image).sigma == pytest.approx(1, rel=0.06)
    assert rms(filter_image(image), clean) < 1.05 * rms(filter_image(image, sigma=1), clean)


@pytest.mark.parametrize("pole", [0.5, 0.8])
def test_a_slow_amplifier_s_noise_is_found_with_its_spectrum(pole):
    clean = cells(*ROWS.shape) / 30
    image = clean + smeared(clean.shape, pole)
    stream = estimate(image)
    spectrum = (1 - pole**2) / (1 - 2 * pole * np.cos(np.linspace(0, np.pi, 9)) + pole**2)
    powers = stream.sigma**2 * stream.noise.spectrum[0] * stream.noise.spectrum_down.mean()
    np.testing.assert_allclose(powers[2:], spectrum[2:], rtol=0.3)
    assert rms(filter_image(image), clean) < 0.5


@pytest.mark.parametrize("period", [7.3, 23.7])
def test_ripple_does_not_hide_the_noise(period):
    phase = 2 * np.pi * (434 * ROWS + COLUMNS) / period
    clean = cells(*ROWS.shape) / 30
    error = filter_image(add_noise(clean + 1.2 * np.sin(phase), 1)) - clean
    assert rms(error - sum(wave * 2 * (error * wave).mean() for wave in (np.sin(phase), np.cos(phase)))) < 0.5


@pytest.mark.parametrize("pole", [0, 0.8])
def test_the_estimate_is_steady_while_the_noise_is(pole):
    """Plain stretches and busy ones take turns, beside columns that are all but silent."""
    clean = (scene(960, 512) - 125) * (np.arange(960) // 120 % 2)[:, None]
    image = clean + 10 * smeared(clean.shape, pole) * np.where(np.arange(512) < 30, 0.03, 1)
    stream, sigmas = LineFilter(512, "float64"), []
    for lines in np.split(image, 120):
        stream.push(lines)
        if noise := stream.noise:
            sigmas.append(noise.sigma_at(0) * np.median(noise.columns))
    assert max(sigmas[8:]) < 1.2 * min(sigmas[8:])
    assert np.median(sigmas) == pytest.approx(10, rel=0.15)


@pytest.mark.parametrize("share", [0.02, 0.05])
def test_dense_impulses_count_neither_as_noise_nor_against_it(share):
    rng = np.random.default_rng(1)
    image = add_noise(scene(200, 256), 8) + rng.choice([0, -150, 150], (200, 256), p=[1 - share, share / 2, share / 2])
    assert estimate(image).sigma == pytest.approx(8, rel=0.08)
