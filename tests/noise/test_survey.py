"""The noise that the stream estimates when it is told nothing."""

import pickle

import numpy as np
import pytest

from streamkf import LineFilter, NoiseModel, filter_image
from streamkf.reference.adaptive import adaptive
from streamkf.reference.noise import brightness_line, stabilised
from tests.noise.sensors import cells, colour_scene, estimate, with_blurred_noise, with_photon_noise
from tests.pictures import add_noise, rms, run, scene

pytestmark = pytest.mark.kernels


@pytest.mark.parametrize("sigma", [3, 10, 40])
def test_white_noise_is_found_flat_and_white(sigma):
    clean = scene(200, 256)
    image = add_noise(clean, sigma)
    noise = estimate(image).noise
    np.testing.assert_allclose(noise.sigma_at([80, 125, 170]), sigma, rtol=0.06)
    np.testing.assert_allclose(noise.spectrum, 1, rtol=0.1)
    assert rms(filter_image(image), clean) < 1.017 * rms(filter_image(image, sigma=sigma), clean)  # 0.15 dB


@pytest.mark.parametrize("shape", [(1, 400), (3, 200), (7, 100), (400, 1), (200, 5), (300, 8), (9, 300)])
def test_narrow_and_short_frames_have_an_estimate(shape):
    assert estimate(add_noise(np.full(shape, 100.0), 10)).sigma == pytest.approx(10, rel=0.3)


@pytest.mark.parametrize("share", [0.05, 0.3, 0.6])
def test_gaps_count_neither_as_noise_nor_as_quiet(share):
    image = add_noise(scene(200, 256), 10)
    image[np.random.default_rng(0).random(image.shape) < share] = np.nan
    image[:, 100] = image[50] = np.nan
    assert estimate(image).sigma == pytest.approx(10, rel=0.1 if share < 0.5 else 0.3)


@pytest.mark.parametrize("fill", [0, 125, 255])
def test_blank_and_saturated_regions_do_not_mislead(fill):
    image = add_noise(scene(200, 256), 10, dtype="uint8")
    image[:, :150] = image[120:] = fill
    assert estimate(image).sigma == pytest.approx(10, rel=0.08)


@pytest.mark.parametrize("paper", [255, 230])
def test_a_drawing_with_no_noise_comes_back_unchanged(paper):
    rng = np.random.default_rng(0)
    image = np.full((150, 256), paper, np.uint8)
    for top, left, height, width in rng.integers([0, 0, 2, 2], [150, 256, 20, 20], (150, 4)):
        image[top : top + height, left : left + width] = rng.integers(200)
    assert np.array_equal(filter_image(image), image)


def test_the_brightness_curve_agrees_with_the_truth_and_the_whole_image_estimate():
    image = with_photon_noise(cells(), 4, 5)
    a, b = brightness_line(image)
    levels = np.array([40, 100, 300, 600])
    found = estimate(image).noise.sigma_at(levels)
    np.testing.assert_allclose(found, np.sqrt(4 * levels + 25), rtol=0.1)
    np.testing.assert_allclose(found, np.sqrt(a * levels + b), rtol=0.1)


def test_the_curve_is_as_good_as_a_stabilising_transform_and_beats_any_one_sigma():
    clean = cells(128, 256)
    clean += clean / 3 * (scene(128, 256) - 125) / 30
    image = with_photon_noise(clean, 4, 5)
    exact = stabilised(lambda plane: adaptive(plane, 1.0)[0], image, 4, 25)
    model = NoiseModel([0, 2000], np.sqrt([25, 8025]))
    assert rms(filter_image(image, noise=model), clean) < 1.03 * rms(exact, clean)
    blind = rms(filter_image(image), clean)
    assert blind < 1.1 * rms(exact, clean)
    assert blind < min(rms(filter_image(image, sigma=sigma), clean) for sigma in (15, 22, 30, 40, 55))


@pytest.mark.parametrize("known", [True, False])
def test_the_level_is_unbiased_down_to_one_photon(known):
    levels = [10, 30, 100, 400]
    image = with_photon_noise(np.tile(np.repeat(levels, 128), (300, 1)), 10).astype(np.uint16)
    result = filter_image(image, noise=NoiseModel([0, 600], [0, 6000**0.5]) if known else None)
    for k in range(4):
        patch = np.s_[40:, 128 * k + 24 : 128 * k + 104]
        assert abs(result[patch].mean() - image[patch].mean()) < 0.06 * (10 * levels[k]) ** 0.5


def test_the_reported_error_follows_the_brightness():
    clean = np.tile(np.repeat([50.0, 1250.0], 128), (200, 1))
    image = with_photon_noise(clean, 2)
    _, std = filter_image(image, std=True, noise=NoiseModel([0, 2000], [0, 4000**0.5]))
    dark, bright = np.s_[40:, 16:100], np.s_[40:, 156:240]
    assert std[bright].mean() / std[dark].mean() == pytest.approx(5, rel=0.25)
    result, std = filter_image(image, std=True)
    assert min((abs(result - clean) < 2 * std)[patch].mean() for patch in (dark, bright)) > 0.9


@pytest.mark.parametrize("spread", [0.4, 0.7, 1.2])
def test_stars_are_not_taken_for_photon_noise(spread):
    rng = np.random.default_rng(0)
    rows, columns = np.mgrid[:128, :256]
    clean = 100 + sum(
        rng.uniform(30, 2000) * np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * spread**2))
        for row, column in rng.uniform(0, [128, 256], (75, 2))
    )
    image = add_noise(clean, 10)
    assert rms(filter_image(image), clean) < 1.1 * rms(filter_image(image, sigma=10), clean)


def test_a_picture_of_sparse_photons_is_smoothed_and_keeps_its_mean():
    image = with_photon_noise(np.full((200, 256), 15.0), 50).astype(np.uint16)
    result = filter_image(image)[20:]
    assert result.std() < image.std() / 2
    assert result.mean() == pytest.approx(image.mean(), rel=0.1)


def test_a_changing_curve_puts_no_step_in_the_picture():
    clean = np.tile(np.repeat([100.0, 3000.0, 10000.0], 128), (400, 1))
    image = with_photon_noise(clean / np.linspace(1, 2, 400)[:, None], 1) * np.linspace(1, 2, 400)[:, None]
    error = (filter_image(image) - clean) / np.sqrt(clean)
    assert abs(error.reshape(400, 3, 128)[..., 16:112].mean(axis=2)).max() < 0.4


@pytest.mark.parametrize(("blur", "correlated"), [((0.7, 0.7), True), ((0, 1.2), "auto")], ids=["both ways", "along"])
def test_correlated_noise_has_its_spectrum_found_and_used(blur, correlated):
    clean = scene(200, 256)
    image = with_blurred_noise(clean, 10, blur)
    stream = estimate(image, correlated=correlated)
    assert stream.sigma == pytest.approx(10, rel=0.2)
    assert stream.noise.spectrum[0, 1] > 2 > 1 > stream.noise.spectrum[0, 6]
    assert rms(filter_image(image, correlated=correlated), clean) < 0.9 * rms(filter_image(image, sigma=10), clean)


def test_texture_is_not_taken_for_correlated_noise():
    frequency = np.hypot(*np.meshgrid(np.fft.fftfreq(256), np.fft.fftfreq(256))) + 0.01
    clean = np.fft.ifft2(np.fft.fft2(np.random.default_rng(0).normal(size=(256, 256))) / frequency**1.5).real
    image = add_noise(clean * 40 / clean.std(), 5)
    assert rms(filter_image(image), clean * 40 / clean.std()) < 5


def test_noise_that_the_colours_share_is_found_in_brightness_alone():
    clean = colour_scene(160, 256)
    image = add_noise(clean, 2) + np.random.default_rng(5).normal(0, 10, (160, 256, 1))
    brightness, *hues = estimate(image).noise.spectrum.mean(axis=1)
    assert brightness == pytest.approx(2.9, rel=0.1)
    assert max(hues) < 0.1


@pytest.mark.parametrize("sigmas", [(2, 20, 6), (10, 10, 0)])
@pytest.mark.parametrize("bands", [3, 4])
def test_a_noisy_channel_does_not_spoil_a_quiet_one(sigmas, bands):
    sigmas = np.resize(sigmas, bands)
    clean = np.dstack(
        [scene(160, 256, seed) if sigma else np.full((160, 256), 7.0) for seed, sigma in enumerate(sigmas)]
    )
    error = filter_image(add_noise(clean, sigmas)) - clean
    assert (np.sqrt((error**2).mean(axis=(0, 1))) < 0.75 * sigmas + 0.2).all()


@pytest.mark.parametrize(("before", "after"), [(10, 30), (30, 10), (10, 12), (1, 1000)])
def test_a_change_of_gain_is_followed(before, after):
    clean = scene(600, 128)
    later = add_noise(clean, after, 1)
    changed = filter_image(np.vstack([add_noise(clean[:300], before), later]))[600:]
    assert rms(changed, clean[300:]) < 1.035 * rms(filter_image(later)[300:], clean[300:])  # 0.3 dB


def test_a_few_lines_of_garbage_do_not_cost_the_curve():
    image = with_photon_noise(cells(), 4, 5)
    image[200:203] = np.random.default_rng(0).uniform(-1e6, 1e6, (3, 256))
    np.testing.assert_allclose(estimate(image).noise.sigma_at([40, 600]), np.sqrt([185, 2425]), rtol=0.15)


def test_units_and_batching_and_pickling_do_not_matter_to_a_sloped_curve():
    image = np.rint(with_photon_noise(cells(120, 200), 4, 5))
    expected = filter_image(image)
    np.testing.assert_allclose((filter_image(image * 2.0**-40 - 2.0**-20) + 2.0**-20) * 2.0**40, expected, atol=0.05)
    stream = LineFilter(200, "float64")
    head = stream.push(image[:61])
    assert np.array_equal(np.vstack([head, run(pickle.loads(pickle.dumps(stream)), image[61:], sizes=[3])]), expected)


def test_the_estimate_outlasts_a_flush_but_not_a_reset():
    stream = LineFilter(64, "float64")
    assert stream.noise is None
    run(stream, add_noise(scene(40, 64), 10))
    assert stream.noise.sigma_at(125) == pytest.approx(10, rel=0.15)
    stream.reset()
    assert stream.noise is None
