"""The filter down each column."""

import numpy as np
import pytest

from streamkf import LineFilter, NoiseModel, filter_image
from streamkf.reference.still import still
from tests.pictures import rms

pytestmark = pytest.mark.kernels
given_or_blind = pytest.mark.parametrize("sigma", [1, None], ids=["given", "blind"])


def spectrum(lines, width=512):
    """In sigmas: a continuum, and peaks one column wide."""
    rng = np.random.default_rng(0)
    line = 100 + 60 * np.sin(np.arange(width) / 50) + np.where(rng.random(width) < 0.03, 200, 0)
    return np.tile(line, (lines, 1))


def noisy(clean, sigma=1):
    return np.random.default_rng(1).normal(clean, sigma)


def errors(clean, sigma):
    return filter_image(noisy(clean), method="still", sigma=sigma) - clean


@given_or_blind
def test_a_resting_spectrum_is_averaged_with_no_latency_and_an_honest_std(sigma):
    clean = spectrum(500)
    result, std = filter_image(noisy(clean), method="still", sigma=sigma, std=True)
    assert rms(result[300:], clean[300:]) < 0.15
    assert 0.9 < (abs(result - clean) < 2 * std)[10:].mean() < 0.995
    assert LineFilter(512, method="still", sigma=sigma).latency == 0


@given_or_blind
@pytest.mark.parametrize("share", [0.02, 0.2, 0.5, 1])
def test_a_step_is_followed_and_the_other_columns_rest(sigma, share):
    clean, moved = spectrum(230), np.arange(512) < share * 512
    clean[200:, moved] += 10
    error = errors(clean, sigma)
    assert rms(error[202:206, moved]) < 0.8
    assert share == 1 or rms(error[200:, ~moved]) < 0.2


@given_or_blind
def test_one_peak_that_grows_does_not_lift_another(sigma):
    clean = np.zeros((230, 512))
    clean[:, 100:104] = clean[:, 300:304] = 1000
    clean[200:, 100:104] += 6
    assert rms(errors(clean, sigma)[200:, 300:304]) < 0.25


@given_or_blind
@pytest.mark.parametrize("kind", ["offset", "gain"])
def test_a_drift_that_the_line_shares_is_followed_as_one(sigma, kind):
    clean, wobble = spectrum(400), np.random.default_rng(2).normal(0, 2, (400, 1))
    assert rms(errors(clean + wobble * (1 if kind == "offset" else clean / 100), sigma)[250:]) < 0.25


@given_or_blind
def test_a_scene_that_moves_is_followed_about_as_closely_as_the_noise(sigma):
    clean = 100 * np.sin(np.add.outer(np.arange(200) / 15, np.arange(256) / 7))
    assert rms(errors(clean, sigma)) < 1.15


def test_each_column_has_a_noise_of_its_own():
    clean, sigmas = spectrum(500), np.resize([1.0, 1, 1, 8], 512)
    clean[450:, ::8] += 10
    stream = LineFilter(512, "float64", method="still")
    error = (stream.push(noisy(clean, sigmas)) - clean) / sigmas
    assert rms(error[300:450, 3::4]) < 0.17
    assert rms(error[452, ::8]) < 0.8
    assert stream.sigma == pytest.approx(rms(sigmas), rel=0.05)


@pytest.mark.parametrize("noise", [None, NoiseModel([0, 100], [0, 10])], ids=["blind", "model"])
@pytest.mark.parametrize("rate", [0.02, 0.1, 1])
def test_photons_keep_their_light(noise, rate):
    counts = np.random.default_rng(0).poisson(rate, (300, 2048)).astype("uint16")
    result = filter_image(counts, method="still", noise=noise, output_dtype="float32")
    assert result.mean() == pytest.approx(counts.mean(), rel=0.03)
    assert rms(result[100:], rate) < rms(counts, rate) / 3


@pytest.mark.parametrize("blind", [True, False], ids=["blind", "model"])
def test_the_stream_equals_the_reference_with_a_curve_or_its_own_estimate(blind):
    rng = np.random.default_rng(3)
    model = NoiseModel([0, 150, 400], [0.5, 1, 3])
    clean = spectrum(120, 150) * rng.normal(1, 0.01, (120, 1))
    clean[60:, 20:50] += 9
    image = noisy(clean, model.sigma_at(clean) * np.where(np.arange(120) < 80, 1, 10)[:, None] ** blind)
    image[rng.random(image.shape) < 0.03] = image[40] = np.nan
    result, std = filter_image(image, method="still", noise=None if blind else model, std=True)
    expected, variances = still(image, None if blind else lambda level: model.sigma_at(level) ** 2)
    np.testing.assert_allclose(result, expected, rtol=0, atol=0.02)
    np.testing.assert_allclose(std[5:], np.sqrt(variances[5:]), rtol=0.01)


def test_a_budget_never_chooses_it():
    with pytest.raises(ValueError, match="no method fits"):
        LineFilter(2048, memory=LineFilter(2048, method="still").state_bytes)
