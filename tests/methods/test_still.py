"""The filter down each column."""

import numpy as np
import pytest

from streamkf import LineFilter, NoiseModel, Still, filter_image
from streamkf.reference.gap_variance import gap_variance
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
    image[50:53] = image[49]
    result, std = filter_image(image, method="still", noise=None if blind else model, std=True)
    expected, variances = still(image, None if blind else lambda level: model.sigma_at(level) ** 2)
    np.testing.assert_allclose(result, expected, rtol=0, atol=0.02)
    variances += gap_variance(np.isnan(image), expected, 1, sideways=False)
    np.testing.assert_allclose(std[5:], np.sqrt(variances[5:]), rtol=0.01)


@given_or_blind
@pytest.mark.parametrize("size", [1.5, 4, 50])
@pytest.mark.parametrize("period", [None, 3, 12, 100])
def test_a_peak_that_keeps_moving_comes_out_no_worse_than_it_went_in(sigma, size, period):
    peaks = np.exp(-0.5 * (np.arange(256) % 40 - 20) ** 2)
    lines = np.arange(500)[:, None]
    swing = 2**0.5 * np.sin(2 * np.pi * lines / period) if period else np.random.default_rng(2).normal(size=lines.shape)
    assert rms(errors((100 + size * swing) * peaks, sigma)[100:, peaks == 1]) < 1.06


@given_or_blind
@pytest.mark.parametrize("kind", ["power", "decibels", "squares", "photons"])
def test_lopsided_noise_keeps_its_mean(sigma, kind):
    rng, shape = np.random.default_rng(0), (1000, 256)
    image = {
        "power": rng.exponential(1, shape),
        "decibels": np.log(rng.exponential(1, shape)),
        "squares": rng.normal(size=shape) ** 2,
        "photons": rng.poisson(0.3, shape),
    }[kind]
    image = image / image.std()
    result = filter_image(image, method="still", sigma=sigma)
    assert abs(result.mean() - image.mean()) < 0.006
    assert result[300:].std() < 0.2


@given_or_blind
def test_a_repeated_line_is_no_new_measurement(sigma):
    image, times = noisy(spectrum(60)), np.random.default_rng(2).integers(1, 5, 60)
    once = filter_image(image, method="still", sigma=sigma, std=True)
    repeated = filter_image(np.repeat(image, times, axis=0), method="still", sigma=sigma, std=True)
    assert np.array_equal(repeated[0], np.repeat(once[0], times, axis=0))
    np.testing.assert_allclose(repeated[1][30:], np.repeat(once[1], times, axis=0)[30:], rtol=0.3)


def test_lines_of_no_photons_are_measurements_though_they_repeat():
    counts = np.random.default_rng(0).poisson(0.02, (20_000, 16)).astype("uint8")
    assert filter_image(counts, method="still", output_dtype="float32").mean() == pytest.approx(counts.mean(), rel=0.03)


def test_a_step_with_no_noise_is_reached_in_the_end():
    clean = spectrum(1200)
    clean[300:, ::3] += 2
    assert rms(filter_image(clean, method="still", sigma=1)[-1], clean[-1]) < 0.05


@pytest.mark.parametrize("average", [1, 4, 30])
def test_average_sets_the_gain_of_a_resting_column(average):
    _, std = filter_image(noisy(spectrum(300)), method=Still(average=average), sigma=1, std=True)
    assert np.median(std[-1]) ** 2 == pytest.approx(1 / average, rel=0.02)


@pytest.mark.parametrize("average", [0.5, np.nan, "long"])
def test_a_wrong_average_is_named(average):
    with pytest.raises((TypeError, ValueError), match="average"):
        Still(average=average)


def test_the_first_lines_report_the_noise_that_they_still_hold():
    _, std = filter_image(noisy(np.zeros((6, 200)), 40), method="still", std=True)
    np.testing.assert_allclose(np.median(std[:3], axis=1), 40, rtol=0.25)


def test_a_budget_never_chooses_it():
    with pytest.raises(ValueError, match="no method fits"):
        LineFilter(2048, memory=LineFilter(2048, method="still").state_bytes)
