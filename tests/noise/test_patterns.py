"""Dark and flat lines, column offsets and flicker."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import LineFilter, NoiseModel, Patterns, filter_image
from streamkf.reference.flicker import without_flicker
from tests.pictures import add_noise, rms, run, scene

pytestmark = pytest.mark.kernels
COLUMNS, FLICKER = Patterns(columns=True), Patterns(flicker=True)


@pytest.mark.parametrize("method", ["adaptive", "rukf"])
@pytest.mark.parametrize("channels", [1, 3])
def test_calibration_equals_correcting_the_picture_first(method, channels):
    rng = np.random.default_rng(0)
    image = add_noise(scene(30, 50, 0, channels), 10)
    dark, gain = rng.uniform(10, 30, image.shape[1:]), rng.uniform(0.7, 1.3, image.shape[1:])
    gain /= gain.mean(axis=0)
    patterns = Patterns(dark=[dark - 1, dark + 1], flat=dark + 180 * gain)
    result = filter_image(image * gain + dark, method=method, sigma=10, patterns=patterns)
    noise = NoiseModel(0, 10, columns=(1 / gain).T if method == "adaptive" else None)  # the gains scale the noise too
    np.testing.assert_allclose(result, filter_image(image, method=method, noise=noise), atol=0.02)


def test_a_column_that_does_not_answer_light_is_filled_and_white_stays_white():
    flat = np.resize([190.0, 210.0], 40)
    flat[7] = 0
    image = np.tile(flat / 2, (40, 1)).astype(np.uint8)
    image[20:, 20:] = 255
    result = filter_image(image, sigma=2, patterns=Patterns(flat=flat))
    assert (result[:15] == 100).all()
    assert (result[25:, 25:] == 255).all()


def test_a_sample_that_the_dark_line_brings_to_zero_is_not_taken_for_clipped():
    image = add_noise(np.full((100, 128), 50.0), 0.8, dtype="int16")
    options = {"sigma": 10, "patterns": Patterns(dark=np.full(128, 48)), "limits": (0, 255)}
    assert filter_image(np.where(image > 50, 56, 48).astype("int16"), **options).mean() == pytest.approx(
        8 * (image > 50).mean(), abs=0.3
    )


@pytest.mark.parametrize("sigma", [10, None])
@pytest.mark.parametrize("dark", [30.0, 1e9])
def test_a_blank_start_is_calibrated_too(sigma, dark):
    image = np.vstack([np.full((20, 40), 50.0), add_noise(np.full((30, 40), 50.0), 10)])
    result = filter_image(image, sigma=sigma, patterns=Patterns(dark=np.full(40, dark)))
    np.testing.assert_allclose(result[:10], 50 - dark, rtol=1e-4)


@pytest.mark.parametrize("start", ["plain", "garbage", "blank", "edge"])
def test_column_offsets_are_learnt(start):
    clean = scene(1000, 192)
    offsets = np.random.default_rng(0).normal(0, 8, 192)
    image = add_noise(clean, 10)
    striped = image + offsets
    if start == "edge":
        striped[:60, 90:] += 100
    elif start != "plain":
        striped[:20] = np.random.default_rng(1).uniform(-1e4, 1e4, (20, 192)) * (start == "garbage")
    left = (filter_image(striped, sigma=10, patterns=COLUMNS) - filter_image(image, sigma=10))[800:].mean(axis=0)
    assert rms(left) < 0.35 * rms(offsets)
    assert abs(np.diff(left)).max() < 5


def test_the_odd_even_offset_goes_within_a_few_lines_but_only_on_request():
    image = add_noise(scene(40, 256), 10) + np.resize([15, -15], 256)

    def odd_even(**options):
        result = filter_image(image, **options)[4:]
        return abs(result[:, ::2].mean() - result[:, 1::2].mean())

    assert odd_even(patterns=COLUMNS) < 1
    assert odd_even(sigma=10) > 5


@pytest.mark.parametrize("kind", ["gain", "offset", "mains"])
def test_flicker_is_evened_out(kind):
    clean = scene(300, 512)
    wave = np.sin(np.arange(300) * 0.6) if kind == "mains" else np.random.default_rng(0).normal(size=300)
    image = add_noise(clean + wave[:, None] * (10 if kind == "offset" else 0.08 * clean), 5)
    assert rms(filter_image(image, patterns=FLICKER), clean) < 0.6 * rms(filter_image(image), clean)


@pytest.mark.parametrize("height", [1, 3, 90])
def test_flicker_removal_equals_the_reference(height):
    rng = np.random.default_rng(height)
    gains = rng.normal(1, 0.02, (height, 1)) * np.where(np.arange(height) % 13 == 5, 0.5, 1)[:, None]
    image = add_noise(scene(height, 150) * gains, 3)
    image[rng.random(image.shape) < 0.05] = image[20:21] = np.nan
    options = {"method": "arkf", "sigma": 0.01, "strength": 0.01}  # which leaves the samples as they are
    result, seen = filter_image(image, patterns=FLICKER, **options), ~np.isnan(image)
    np.testing.assert_allclose(result[seen], without_flicker(image)[seen], rtol=0, atol=0.01)


@pytest.mark.parametrize("flicker", [0, 0.01])
@pytest.mark.parametrize(("period", "first"), [(11, 10), (11, 0), (11, 1), (6, 3), (40, 20)])
def test_dark_lines_do_not_move_the_others(period, first, flicker):
    dark = np.arange(300) % period == first
    clean = np.where(dark, 30000.0, 55000)[:, None] * np.ones(64)
    image = add_noise(clean * np.random.default_rng(0).normal(1, flicker, (300, 1)), 100, dtype="uint16")
    error = filter_image(image, sigma=100, patterns=FLICKER) - clean
    assert rms(error[~dark]) < max(100, 0.6 * flicker * 55000)
    assert abs(error[~dark].mean()) < 100
    assert rms(error[dark]) < 600


@pytest.mark.parametrize("patterns", [COLUMNS, FLICKER], ids=["columns", "flicker"])
def test_a_picture_with_no_pattern_is_little_harmed(patterns):
    clean = scene(600, 256)
    clean[400:] += 60
    image = add_noise(clean, 10)
    assert rms(filter_image(image, patterns=patterns)[200:], clean[200:]) < 1.1 * rms(
        filter_image(image)[200:], clean[200:]
    )


def still_scenes():
    y, x = np.indices((300, 256))
    turns, discs = y * np.pi / 300, [(0.005, 100, 0), (0.01, 20, 50), (0.03, 6, -80)]
    chords = sum(
        density * np.maximum(radius**2 - (x - 128 - away * np.cos(turns)) ** 2, 0) ** 0.5
        for density, radius, away in discs
    )
    places = np.random.default_rng(0).uniform(0, (300, 256), (12, 2))
    ridges = [(100, 50, 1.2), (30, 120, 3), (150, 200, 8)]
    return {
        "belt": np.where((x > 40) & (x < 215), 180.0, 30),
        "ridges down": sum(high * np.exp(-(((x - at) / wide) ** 2) / 2) for high, at, wide in ridges),
        "ridges across": sum(high * np.exp(-(((y - at) / wide) ** 2) / 2) for high, at, wide in ridges),
        "particles": np.max([70 * np.maximum(1 - ((y - a) ** 2 + (x - b) ** 2) / 196, 0) ** 0.5 for a, b in places], 0),
        "ramp": 0.6 * y,
        "swell": 50 * np.sin(y / 15),
        "grating": 30 * np.sin(1.1 * x),
        "sinogram": 200 * np.exp(-chords),
    }


def pattern_left(image, pattern, patterns):
    return filter_image(image + pattern, method="arkf", sigma=0.01, strength=0.01, patterns=patterns) - image


@pytest.mark.parametrize("patterns", [COLUMNS, FLICKER], ids=["columns", "flicker"])
@pytest.mark.parametrize("name", still_scenes())
def test_the_scene_is_no_pattern(name, patterns):
    image = add_noise(still_scenes()[name], 3)
    assert rms(pattern_left(image, 0, patterns)) < 0.3
    pattern = np.random.default_rng(1).normal(0, 4, 256 if patterns.columns else (300, 1))
    assert rms(pattern_left(image, pattern, patterns)) < rms(pattern)


def test_a_hot_column_goes_and_a_narrow_ridge_stays():
    x = np.arange(128)
    image = add_noise(np.tile(100 * np.exp(-((x - 90) ** 2) / 1.5), (100, 1)), 3)
    assert abs(pattern_left(image, 80 * (x == 30), COLUMNS)[20:].mean(axis=0)).max() < 2


@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 70), st.sampled_from([1, 3])),
    sigma=st.sampled_from([10, None]),
    gaps=st.sampled_from([0, 0.2, 1]),
    size=st.sampled_from([0, 1, 1e5]),
    cut=st.integers(0, 40),
)
def test_patterns_keep_the_stream_contract(shape, sigma, gaps, size, cut):
    height, width, channels = shape
    rng = np.random.default_rng(cut)
    image = 7 + size * add_noise(scene(height, width, cut, channels) - 125, 10) * rng.integers(2, size=height).reshape(
        -1, *[1] * (1 + (channels > 1))
    )
    valid = rng.random(image.shape) >= gaps
    options = {"sigma": sigma, "patterns": Patterns(flat=np.ones(image.shape[1:]), columns=True, flicker=True)}
    whole = filter_image(image, mask=valid, **options)
    assert np.isfinite(whole).all()
    assert size or gaps == 1 or (whole[np.flatnonzero(valid.reshape(height, -1).any(axis=1))[:1].sum() :] == 7).all()

    memory = np.full(LineFilter(width, "float64", channels, **options).state_bytes, 0xFF, np.uint8)
    stream = LineFilter(width, "float64", channels, buffer=memory, **options)
    head = stream.push(image[:cut], valid[:cut])
    rest = run(pickle.loads(pickle.dumps(stream)), image[cut:], valid[cut:], [3])
    assert np.array_equal(np.concatenate([head, rest]), whole)


@pytest.mark.parametrize(
    ("fields", "options", "message"),
    [
        ({"dark": np.zeros(7)}, {}, r"dark must be a line of shape \(8,\)"),
        ({"flat": np.zeros(8)}, {}, "brighter than dark"),
        ({"dark": np.full(8, np.nan)}, {}, "no finite sample"),
        ({"dark": "dark.png"}, {}, "real numbers"),
        ({"shift": "left"}, {}, "auto.* or a number"),
        ({"shift": np.nan}, {}, "shift must be"),
        ({"columns": "yes"}, {}, "True or False"),
        ({"columns": True}, {"sigma": 0}, "cannot remove patterns"),
    ],
)
def test_faulty_patterns_are_refused(fields, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        LineFilter(8, patterns=Patterns(**fields), **options)
