"""Gaps, impulses, clipping and colour around the adaptive kernel."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import LineFilter, filter_image
from streamkf.reference.adaptive import adaptive
from streamkf.reference.frontend import with_frontend
from tests.noise.sensors import colour_scene
from tests.pictures import add_noise, rms, scene

pytestmark = pytest.mark.kernels
given_or_blind = pytest.mark.parametrize("sigma", [10, None], ids=["given", "blind"])


def with_impulses(image, share, seed=0):
    rng = np.random.default_rng(seed)
    return np.where(rng.random(image.shape) < share, rng.choice([0, 255], image.shape), image).astype(image.dtype)


@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 300)),
    channels=st.sampled_from([1, 2, 3]),
    impulses=st.sampled_from([0, 0.003, 0.05]),
    gaps=st.sampled_from([0, 0.05, 0.9]),
    seed=st.integers(0, 2**31),
)
def test_the_stream_equals_the_reference(shape, channels, impulses, gaps, seed):
    image = with_impulses(add_noise(scene(*shape, seed, channels), 10, seed, "uint8"), impulses, seed).astype(float)
    missing = np.random.default_rng(seed + 1).random(image.shape) < gaps
    missing[0, 0] = False
    image[missing] = np.nan
    expected = with_frontend(lambda *repaired: adaptive(*repaired)[0], image, 10, (0, 255))
    np.testing.assert_allclose(filter_image(image, sigma=10, limits=(0, 255)), expected, rtol=0, atol=0.02)


@given_or_blind
@pytest.mark.parametrize(("share", "loss"), [(0.01, 1.15), (0.05, 1.6)])
def test_impulses_are_rejected(sigma, share, loss):
    clean = scene(200, 256)
    image = add_noise(clean, 10, dtype="uint8")
    spoilt = filter_image(with_impulses(image, share), sigma=sigma)
    assert rms(spoilt[10:], clean[10:]) < loss * rms(filter_image(image, sigma=sigma)[10:], clean[10:])


def test_impulses_that_start_late_are_noticed_in_a_wide_line():
    clean = np.full((200, 2048), 120.0)
    image = add_noise(clean, 10, dtype="uint8")
    image[100:] = with_impulses(image[100:], 0.01)
    assert (abs(filter_image(image, sigma=10) - clean)[130:] > 50).mean() < 0.01 / 100


@given_or_blind
def test_stars_wires_and_a_few_specks_survive(sigma):
    rng = np.random.default_rng(0)
    clean = np.full((256, 256), 100.0)
    rows, columns = np.mgrid[:256, :256]
    stars = rng.integers(4, 200, (150, 2))
    for row, column in stars:
        clean += rng.uniform(100, 2000) * np.exp(-((rows - row) ** 2 + (columns - column) ** 2) / (2 * 0.7**2))
    specks = (np.arange(10, 250, 24), np.full(10, 240))
    clean[specks] += 400
    clean[:, 220] += 200
    clean[230] += 200
    kept = (filter_image(add_noise(clean, 10), sigma=sigma) - 100) / np.maximum(clean - 100, 1)
    assert kept[specks].min() > 0.8
    assert kept[tuple(stars.T)].min() > 0.5
    assert min(kept[:, 220].min(), kept[230].min()) > 0.7


def test_a_wire_survives_among_impulses():
    clean = np.full((120, 256), 100.0)
    clean[:, 77] = clean[60] = 200
    image = add_noise(clean, 10, dtype="uint8")
    lost = filter_image(image, sigma=10).astype(float) - filter_image(with_impulses(image, 0.01), sigma=10)
    assert max(lost[:, 77].mean(), lost[60].mean()) < 8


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


@given_or_blind
def test_colour_beats_the_channels_apart_and_reports_its_error(sigma):
    clean = colour_scene()
    image = add_noise(clean, 10)
    result, std = filter_image(image, sigma=sigma, std=True)
    apart = np.dstack([filter_image(image[..., c], sigma=sigma) for c in range(3)])
    assert rms(result, clean) < 0.9 * rms(apart, clean)
    assert 0.9 < (abs(result - clean) < 2 * std).mean() < 0.995


def test_the_stages_keep_the_latency_low():
    assert LineFilter(2048, sigma=10).latency <= 6
    assert LineFilter(2048).latency <= 16
