"""Gaps, impulses, clipping and colour around the adaptive kernel."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from streamkf import LineFilter, Patterns, filter_image
from streamkf.reference.adaptive import adaptive
from streamkf.reference.frontend import with_frontend
from streamkf.reference.levels import unclip
from tests.noise.sensors import colour_scene, with_impulses
from tests.pictures import add_noise, assert_matches, rms, scene

pytestmark = pytest.mark.kernels
given_or_blind = pytest.mark.parametrize("sigma", [10, None], ids=["given", "blind"])


@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 300)),
    channels=st.sampled_from([1, 2, 3]),
    impulses=st.sampled_from([0, 0.003, 0.05]),
    gaps=st.sampled_from([0, 0.05, 0.9]),
    choice=st.sampled_from(["auto", "auto", True, False]),
    seed=st.integers(0, 2**31),
)
def test_the_stream_equals_the_reference(shape, channels, impulses, gaps, choice, seed):
    image = with_impulses(add_noise(scene(*shape, seed, channels), 10, seed, "uint8"), impulses, seed).astype(float)
    missing = np.random.default_rng(seed + 1).random(image.shape) < gaps
    missing[0, 0] = False
    image[missing] = np.nan
    latency = LineFilter(1, sigma=10).latency
    expected = with_frontend(lambda *plain: adaptive(*plain)[0], image, 10, (0, 255), latency=latency, impulses=choice)
    options = {"sigma": 10, "limits": (0, 255), "impulses": choice}
    assert_matches(filter_image(image, **options), expected, 0.02, filter_image(image, protect=False, **options))


@given_or_blind
def test_dead_columns_are_filled_along_the_edges_that_cross_them(sigma):
    clean = np.where(np.arange(100)[:, None] // 10 % 2, 60.0, np.full(120, 180.0))
    alive = np.ones(120, bool)
    alive[[0, 30, 70, 71, 119]] = False
    result = filter_image(add_noise(clean, 10), mask=alive, sigma=sigma)
    assert rms(result[:, ~alive], clean[:, ~alive]) < 10


def test_a_filled_sample_reports_more_error_where_it_is_harder_to_guess():
    image = add_noise(np.hstack([np.full((60, 64), 120.0), np.random.default_rng(0).uniform(0, 250, (60, 64))]), 10)
    valid = np.ones(image.shape, bool)
    valid[30, [30, 100]] = False
    _, std = filter_image(image, mask=valid, sigma=10, std=True)
    assert std[30, 100] > 2 * max(std[29, 100], std[31, 100], std[30, 30])


@pytest.mark.parametrize("sigma", [40, None], ids=["given", "blind"])
@pytest.mark.parametrize(("dtype", "white"), [("uint8", 255), ("uint16", 1023), ("float32", 255)])
def test_clipping_leaves_no_bias(sigma, dtype, white):
    levels = [20, white // 2, white - 20]
    image = add_noise(np.tile(np.repeat(levels, 128), (200, 1)), 40).clip(0, white).round().astype(dtype)
    result = filter_image(image, sigma=sigma, limits=(0, white))
    for left, level in zip((0, 256), levels[::2], strict=True):
        patch = np.s_[20:, left + 16 : left + 112]
        assert abs(image[patch].mean() - level) > 7
        assert abs(result[patch].mean() - level) < 2


@pytest.mark.parametrize("options", [{}, {"sigma": 80}, {"sigma": 80, "method": "rukf", "protect": True}], ids=str)
@pytest.mark.parametrize(("dtype", "ceiling"), [("uint16", 4095), ("int16", 4000), ("float32", 4100.5)])
def test_samples_at_a_ceiling_that_nobody_named_stay_there(options, dtype, ceiling):
    clean = 32 * ndimage.gaussian_filter(scene(200, 256), 3)
    image = np.minimum(add_noise(clean, 80), ceiling).astype(dtype)
    result = filter_image(image, **options)
    assert (result[clean > ceiling + 240] == ceiling).mean() > 0.9


def test_the_push_at_a_ceiling_equals_the_reference():
    image = np.minimum(add_noise(scene(60, 200), 10).round(), np.where(np.arange(60) < 30, 130, 150)[:, None])
    latency = LineFilter(1, sigma=10, protect=False).latency
    expected = with_frontend(lambda *plain: adaptive(*plain)[0], image, 10, latency=latency, protect=False)
    assert (unclip(image, 10, None) > image).any(axis=1)[[20, 50]].all()
    np.testing.assert_allclose(filter_image(image, sigma=10, protect=False), expected, rtol=0, atol=0.02)


@pytest.mark.parametrize("level", [0, 12])
def test_the_push_at_black_equals_the_reference(level):
    image = add_noise(np.full((40, 100), level), 10).round().clip(0, 255)
    latency = LineFilter(1, sigma=10).latency
    expected = with_frontend(lambda *plain: adaptive(*plain)[0], image, 10, (0, 255), latency=latency)
    np.testing.assert_allclose(filter_image(image, sigma=10, limits=(0, 255)), expected, rtol=0, atol=0.02)


@pytest.mark.parametrize("given", [True, False], ids=["given", "blind"])
@pytest.mark.parametrize("output", [None, "float32"])
@pytest.mark.parametrize("kind", ["photons", "amplified photons", "pulses", "speckle"])
def test_a_true_black_is_not_taken_for_clipped(kind, output, given):
    rng = np.random.default_rng(0)
    photons = rng.poisson(0.1, (128, 512))
    image = {
        "photons": photons,
        "amplified photons": 40 * photons,
        "pulses": rng.gamma(4 * photons, 100) + rng.normal(0, 3, photons.shape),
        "speckle": rng.exponential(12, photons.shape),
    }[kind]
    image = image.round().clip(0).astype("uint16")
    result = filter_image(image, sigma=image.std() if given else None, output_dtype=output)
    assert result.mean() == pytest.approx(image.mean(), rel=0.015 if kind == "speckle" else 0.03)


@pytest.mark.parametrize("method", ["adaptive", "adaptive-best"])
@pytest.mark.parametrize(("dtype", "white"), [("uint16", 4095), ("float32", 1), ("float64", 0.7)])
def test_the_result_stays_within_the_range_shown(method, dtype, white):
    image = (white * add_noise(scene(60, 200) / 50 - 2, 0.1).clip(0, 1)).astype(dtype)
    result = filter_image(image, method=method, sigma=0.1 * white)
    assert image.min() <= result.min() < result.max() <= image.max()


def test_the_range_is_that_after_calibration():
    gains = np.resize([0.5, 1.5], 64)
    clean = np.where(np.arange(40)[:, None] // 10 % 2, 900.0, np.full(64, 100.0))
    image = (30 + clean * gains).astype("uint16")
    result = filter_image(image, sigma=40, patterns=Patterns(dark=np.full(64, 30), flat=30 + 1000 * gains))
    assert (result.min(), result.max()) == (100, 900)


@given_or_blind
def test_colour_beats_the_channels_apart_and_reports_its_error(sigma):
    clean = colour_scene()
    image = add_noise(clean, 10)
    result, std = filter_image(image, sigma=sigma, std=True)
    apart = np.dstack([filter_image(image[..., c], sigma=sigma) for c in range(3)])
    assert rms(result, clean) < 0.9 * rms(apart, clean)
    assert 0.9 < (abs(result - clean) < 2 * std).mean() < 0.995


def test_the_stages_keep_the_latency_low():
    assert LineFilter(2048, sigma=10, protect=False).latency <= 8
    assert LineFilter(2048, sigma=10).latency <= 9
    assert LineFilter(2048).latency <= 16
