import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from streamkf import Adaptive, LineFilter, NoiseModel, filter_image
from streamkf.reference.adaptive import Noise, adaptive
from streamkf.reference.levels import within_shown
from tests.pictures import add_noise, rms, scene

pytestmark = pytest.mark.kernels
presets = pytest.mark.parametrize("best", [False, True])
CLEAN = ndimage.gaussian_filter(scene(160, 240), 0.6)


@presets
@pytest.mark.parametrize("width", [111, 112, 113, 222, 223, 224, 232, 233, 240, 241, 700])
def test_tiles_join_as_if_there_were_none(best, width):
    image = add_noise(scene(12, width), 10)
    expected, expected_std = adaptive(image, 10, best=best)
    np.testing.assert_allclose(filter_image(image, method=Adaptive(best=best), sigma=10), expected, atol=0.02, rtol=0)
    result, std = filter_image(image, method=Adaptive(best=best), sigma=10, std=True)
    np.testing.assert_allclose(result, expected, atol=0.02, rtol=0)
    np.testing.assert_allclose(std, expected_std, atol=0.02, rtol=0)


def test_latency_and_state_are_within_their_promises():
    default = LineFilter(2048, sigma=25)
    assert default.latency <= 9
    assert LineFilter(2048, sigma=25, protect=False).latency <= 8
    assert default.state_bytes <= 137 * 2048
    assert LineFilter(2048).latency <= 16
    best = LineFilter(2048, method="adaptive-best", sigma=25)
    assert best.latency <= 16
    assert best.state_bytes <= 600 * 2048


@presets
@pytest.mark.parametrize("channels", [1, 3])
def test_a_curve_both_spectra_and_the_columns_are_used_as_in_the_reference(best, channels):
    rng = np.random.default_rng(channels)
    levels = np.array([60.0, 110, 130, 190])
    sigmas, along, down = rng.uniform(6, 20, (channels, 4)), *rng.uniform(0.2, 3, (2, channels, 9))
    image = add_noise(scene(30, 90, 0, channels), 10)
    columns = rng.uniform(0.5, 2, (channels, 90))
    noise = NoiseModel(levels, sigmas, spectrum=along, spectrum_down=down, columns=columns)
    options = {"method": Adaptive(best=best), "noise": noise, "protect": False}
    result = filter_image(image, **options, strength=1.5, std=True, limits=(-999, 999))
    told = [Noise(levels, (1.5 * sigmas[c]) ** 2, along[c], down[c], columns[c] ** 2) for c in range(channels)]
    estimate, std = adaptive(image, [told], best=best)
    estimate = within_shown(estimate, image, LineFilter(90, channels=channels, **options).latency)
    np.testing.assert_allclose(result, (estimate, std), atol=0.02, rtol=0)


@presets
@pytest.mark.parametrize("size", [1, 20, 1000])
@pytest.mark.parametrize("frequency", [(0.5, 0.5), (0, 0.5), (0.5, 0), (0.21, 0.37), (0.125, 0.25), None])
def test_the_true_sigma_never_raises_the_error_of_fine_texture(best, size, frequency):
    shape = (70, 301)
    if frequency:
        clean = size * np.cos(2 * np.pi * np.tensordot(frequency, np.indices(shape), 1) + 0.3)
    else:
        clean = np.random.default_rng(7).normal(0, size, shape)
    noisy = add_noise(clean, 1)
    result = filter_image(noisy, method=Adaptive(best=best), sigma=1)
    for part in np.s_[:], np.s_[:2], np.s_[-2:], np.s_[:, :4], np.s_[:, -4:]:
        assert rms(result[part], clean[part]) < 1.01 * rms(noisy[part], clean[part])


@presets
@pytest.mark.parametrize("photons", [0.1, 1, 10])
def test_photon_counts_keep_their_light(best, photons):
    counts = np.random.default_rng(0).poisson(photons * scene(128, 256) / 125).astype(np.float32)
    result = filter_image(counts, method=Adaptive(best=best), noise=NoiseModel([0, 100], [0, 10]))
    assert result.sum() == pytest.approx(counts.sum(), rel=0.02)
    assert rms(result, photons * scene(128, 256) / 125) < 0.4 * photons**0.5


@presets
def test_flat_noise_is_left_with_no_streaks(best):
    left = filter_image(add_noise(np.zeros((300, 400)), 10), method=Adaptive(best=best), sigma=10)
    assert rms(left) < 1.2
    assert rms(np.diff(left, axis=0)) == pytest.approx(rms(np.diff(left, axis=1)), rel=0.13)


def test_each_preset_beats_the_one_below():
    noisy = add_noise(CLEAN, 20)
    errors = [rms(filter_image(noisy, method=name, sigma=20), CLEAN) for name in ("adaptive-best", "adaptive", "rukf")]
    assert errors == sorted(errors)


@presets
@pytest.mark.parametrize("sigma", [5, 25])
def test_the_truth_lies_within_two_reported_deviations(best, sigma):
    """The error is calibrated for photographs, here one that was not fitted on. On a plain drawing it errs high."""

    def coverage(clean):
        result, std = filter_image(add_noise(clean, sigma), method=Adaptive(best=best), sigma=sigma, std=True)
        return np.mean(abs(result - clean) < 2 * std)

    assert 0.90 < coverage(data.stereo_motorcycle()[0].mean(2)) < 0.98
    assert coverage(CLEAN) > 0.90


@pytest.mark.parametrize("height", [20, 21])
def test_the_last_line_of_a_frame_is_no_more_doubtful_than_a_raw_sample(height):
    _, std = filter_image(np.random.default_rng(0).normal(0, 100, (height, 64)), sigma=1, std=True)
    assert std[-1].max() < 1.3


@presets
@pytest.mark.parametrize("sigma", [1, 1e-1, 1e-2, 1e-3])
def test_faint_noise_is_never_made_worse(best, sigma):
    """Far outside the noise levels that the constants were fitted on."""
    clean = scene(64, 96)
    assert rms(filter_image(add_noise(clean, sigma), method=Adaptive(best=best), sigma=sigma), clean) < sigma


def test_noise_that_is_smooth_down_the_lines_is_not_blamed_for_sharp_changes():
    """Given only the spectrum along the line, that down the lines falls if the noise is blurred, and else is flat."""
    bars = np.tile(np.repeat([0.0, 30.0], 2), (64, 15)).T

    def loss(spectrum, down=None):
        return rms(filter_image(bars, noise=NoiseModel([0], [10], spectrum=spectrum, spectrum_down=down)), bars)

    white, blurred, slow_amplifier = [9] * 9, [9, 7, 5, 3, 2, 1, 0.5, 0.3, 0.2], [9, *[1e-3] * 8]
    assert loss(blurred) < 0.95 * loss(white)
    assert loss(slow_amplifier) == pytest.approx(loss(slow_amplifier, down=[1] * 9), rel=1e-3)


@presets
def test_strips_leave_no_pattern_in_flat_areas(best):
    left = filter_image(add_noise(np.zeros((600, 800)), 10), method=Adaptive(best=best), sigma=10)
    for change in (left, np.diff(left, axis=1, append=left[:, -2:-1])):
        by_phase = [rms(change[:, phase::8]) for phase in range(8)]
        assert max(by_phase) - min(by_phase) < 0.025 * 10


@presets
def test_a_frame_that_restarts_before_its_first_line_comes_out_whole(best):
    """Each of these lines is beyond the usable range, so the kernel is asked to end frames that hold nothing."""
    image = np.random.default_rng(0).uniform(-1e30, 1e30, (3, 40))
    assert np.array_equal(filter_image(image, method=Adaptive(best=best), sigma=1), image)
