import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from streamkf import Adaptive, LineFilter, NoiseModel, filter_image
from streamkf.reference.adaptive import adaptive, smooth
from tests.pictures import add_noise, rms, scene

pytestmark = pytest.mark.kernels
presets = pytest.mark.parametrize("best", [False, True])
CLEAN = ndimage.gaussian_filter(scene(160, 240), 0.6)


@pytest.mark.parametrize("group", [1, 2])
def test_the_smoother_gives_the_conditional_mean(group):
    """Solved from the joint covariance of the bin's autoregression."""
    rng = np.random.default_rng(0)
    count, lag, decay = 9, 3, 0.9
    a, q = decay * np.exp(1j * rng.uniform(-1, 1, count)), rng.uniform(0.1, 2, count)
    y = rng.normal(size=count) + 1j * rng.normal(size=count)
    lost = np.arange(count) == 4
    to_drive = np.eye(count) - np.diag(a[1:], -1)
    prior_precision = to_drive.conj().T @ np.diag([0, *1 / q[1:]]) @ to_drive  # nothing is known of line 0
    smoothed, _ = smooth(y, a, decay, q, lost, np.ones(lag), group)
    for n in range(count):
        seen = ~lost & (np.arange(count) <= n - n % group + lag)
        assert smoothed[n] == pytest.approx(np.linalg.solve(prior_precision + np.diag(seen), seen * y)[n])


@presets
@pytest.mark.parametrize("width", [479, 480, 481, 487, 488, 489, 977, 1500])
def test_tiles_join_as_if_there_were_none(best, width):
    image = add_noise(scene(12, width), 10)
    expected, expected_std = adaptive(image, 10, best=best)
    np.testing.assert_allclose(filter_image(image, method=Adaptive(best=best), sigma=10), expected, atol=0.02, rtol=0)
    result, std = filter_image(image, method=Adaptive(best=best), sigma=10, std=True)
    np.testing.assert_allclose(result, expected, atol=0.02, rtol=0)
    np.testing.assert_allclose(std, expected_std, atol=0.02, rtol=0)


def test_latency_and_state_are_within_their_promises():
    default = LineFilter(2048, sigma=25)
    assert default.latency <= 6
    assert default.state_bytes <= 256 * 2048
    assert LineFilter(2048).latency <= 16
    assert LineFilter(2048, method="adaptive-best", sigma=25).latency <= 16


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
    """Bars across the lines show only in the level, where all three spectra have the same power."""
    bars = np.tile(np.repeat([0.0, 15.0], 3), (64, 10)).T

    def loss(spectrum):
        return rms(filter_image(bars, noise=NoiseModel([0], [10], spectrum=spectrum)), bars)

    white, blurred, slow_amplifier = [9] * 9, [9, 7, 5, 3, 2, 1, 0.5, 0.3, 0.2], [9, *[1e-3] * 8]
    assert loss(blurred) < 0.95 * loss(white)
    assert loss(slow_amplifier) == pytest.approx(loss(white), rel=0.02)


@presets
def test_strips_leave_no_pattern_in_flat_areas(best):
    left = filter_image(add_noise(np.zeros((600, 800)), 10), method=Adaptive(best=best), sigma=10)
    for change in (left, np.diff(left, axis=1, append=left[:, -2:-1])):
        by_phase = [rms(change[:, phase::8]) for phase in range(8)]
        assert max(by_phase) - min(by_phase) < 0.025 * 10
