"""What is rejected as an impulse, and what must never be."""

import pickle

import numpy as np
import pytest
from scipy import ndimage

from streamkf import LineFilter, NoiseModel, filter_image
from tests.noise.sensors import with_impulses
from tests.pictures import add_noise, rms, run, scene

pytestmark = pytest.mark.kernels
given_or_blind = pytest.mark.parametrize("sigma", [10, None], ids=["given", "blind"])
SHAPE = (160, 384)


def rejected(image, **options):
    stream = LineFilter(image.shape[1], image.dtype, **options)
    run(stream, image)
    return stream.impulses_rejected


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


def test_the_count_outlasts_frames_and_pickles_until_a_reset():
    image = add_noise(np.full((40, 256), 120.0), 5, dtype="uint8")
    spoilt = with_impulses(image, 0.01)
    stream = LineFilter(256, sigma=5)
    run(stream, spoilt)
    count = stream.impulses_rejected
    assert count == pytest.approx((spoilt != image).sum(), rel=0.15)
    stream.push(spoilt[:30])
    stream = pickle.loads(pickle.dumps(stream))
    run(stream, spoilt[30:])
    assert stream.impulses_rejected == 2 * count
    stream.reset()
    assert stream.impulses_rejected == 0


@pytest.mark.parametrize("method", ["adaptive", "rukf", "still"])
def test_true_rejects_even_one_with_any_method_and_false_rejects_none(method):
    image = add_noise(np.full((40, 64), 100.0), 5)
    image[20, 30] = 900
    assert filter_image(image, method=method, sigma=5, impulses=True)[20, 30] < 120
    assert rejected(image, method=method, sigma=5) == 0
    assert rejected(with_impulses(image, 0.02), method=method, sigma=5, impulses=False) == 0


@given_or_blind
def test_stars_among_hot_pixels_keep_their_light(sigma):
    rng = np.random.default_rng(0)
    rows, columns = np.indices(SHAPE)
    stars = np.zeros(SHAPE)
    for row, column in rng.uniform([20, 4], np.subtract(SHAPE, 4), (80, 2)):
        stars += rng.uniform(150, 2000) * np.exp2(-((rows - row) ** 2 + (columns - column) ** 2) / 0.75**2)
    near = ndimage.binary_dilation(stars > 1)
    hot = (rng.random(SHAPE) < 0.003) & ~near
    result = filter_image(add_noise(1000 + stars + 3000 * hot, 10), sigma=sigma) - 1000
    assert result[near].sum() == pytest.approx(stars.sum(), rel=0.03)
    assert (result[20:][hot[20:]] < 100).mean() > 0.97


@given_or_blind
def test_wires_and_a_few_specks_survive(sigma):
    clean = np.full((256, 256), 100.0)
    specks = (np.arange(10, 220, 24), np.full(9, 240))
    clean[specks] += 400
    clean[:, 220] += 200
    clean[230] += 200
    kept = (filter_image(add_noise(clean, 10), sigma=sigma) - 100) / np.maximum(clean - 100, 1)
    assert kept[specks].min() > 0.8
    assert min(kept[:, 220].min(), kept[230].min()) > 0.7


def test_a_wire_survives_among_impulses():
    clean = np.full((120, 256), 100.0)
    clean[:, 77] = clean[60] = 200
    image = add_noise(clean, 10, dtype="uint8")
    lost = filter_image(image, sigma=10).astype(float) - filter_image(with_impulses(image, 0.01), sigma=10)
    assert max(lost[:, 77].mean(), lost[60].mean()) < 8


def test_strong_fine_texture_is_not_cut_beside_a_place_that_has_impulses():
    rng = np.random.default_rng(0)
    clean = np.hstack([np.zeros((100, 192)), rng.normal(0, 1000, (100, 64))])
    image = add_noise(clean, 1)
    image[:, :180] += 50 * (rng.random((100, 180)) < 0.02)
    error = filter_image(image, sigma=1) - clean
    assert rms(error[10:, :170]) < 2
    assert abs(error[:, 194:]).max() < 6


@pytest.mark.parametrize("told", ["nothing", "sigma", "curve", "too little"])
@pytest.mark.parametrize("kind", ["0.01 photons", "0.1 photons", "0.5 photons", "2 photons", "speckle", "dots"])
def test_lone_samples_that_are_the_signal_are_no_impulses(kind, told):
    rng = np.random.default_rng(0)
    if kind == "speckle":
        image = rng.exponential(40, SHAPE).round().clip(0, 255).astype("uint8")
    elif kind == "dots":
        image = np.where(rng.random(SHAPE) < 0.01, 0, 255).astype("uint8")
    else:
        image = 30 * rng.poisson(float(kind.split()[0]), SHAPE).astype("uint16")
    options = {
        "sigma": {"sigma": image.std()},
        "curve": {"noise": NoiseModel([0, 1000], [0, np.sqrt(1000 / image.mean()) * image.std()])},
        "too little": {"sigma": image.std() / 3},
    }
    assert rejected(image, **options.get(told, {})) == 0


@pytest.mark.parametrize("sigma", [5, None], ids=["read noise given", "blind"])
@pytest.mark.parametrize("rate", [0.003, 0.05, 0.2])
@pytest.mark.parametrize(("stages", "gain"), [(4, 100), (1, 100), (4, 40)], ids=["tube", "EMCCD", "weak tube"])
def test_the_pulses_of_a_multiplier_are_light(stages, gain, rate, sigma):
    rng = np.random.default_rng(0)
    pulses = rng.gamma(stages * rng.poisson(rate, SHAPE), gain / stages)
    image = add_noise(500 + pulses, 5, dtype="uint16")
    assert rejected(image, sigma=sigma) == 0
    assert filter_image(image, sigma=sigma, output_dtype="float32").mean() - 500 == pytest.approx(
        image.mean() - 500, rel=0.05
    )


@pytest.mark.parametrize(("ground", "heights", "share"), [(0, (800, 4000), 0.002), (1, (100, 400), 0.01)])
def test_hot_pixels_of_any_height_are_rejected_if_rare_and_high_or_on_a_lit_scene(ground, heights, share):
    rng = np.random.default_rng(0)
    clean, hot = 1000 + ground * 3 * scene(*SHAPE), rng.random(SHAPE) < share
    result = filter_image(add_noise(clean + hot * rng.uniform(*heights, SHAPE), 10))
    assert ((result - clean)[20:][hot[20:]] < 60).mean() > 0.9


def test_an_estimate_that_was_lowered_in_doubt_makes_no_impulses_of_a_fine_pattern():
    rows, columns = np.indices(SHAPE)
    waves = [
        np.cos(2 * np.pi * (f * rows + g * columns)) for f, g in [(0.5, 0.41), (0.33, -0.29), (0.21, 0.5), (0.43, 0.12)]
    ]
    assert rejected(add_noise(2.2 * sum(waves), 1)) == 0


def test_impulses_of_any_value_are_rejected_on_a_dark_scene():
    rng, clean = np.random.default_rng(0), np.full(SHAPE, 80.0)
    image = np.where(rng.random(SHAPE) < 0.01, rng.uniform(1, 254, SHAPE), add_noise(clean, 8)).astype("uint8")
    assert (abs(filter_image(image) - clean)[20:] > 40).mean() < 0.01 / 8
