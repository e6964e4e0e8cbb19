"""The strength, the dark and the flat can be changed between pushes, with no line lost."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamkf import LineFilter, Patterns, filter_image
from streamkf.methods import METHODS
from tests.pictures import add_noise, scene

PICTURE = add_noise(scene(96, 40), 10, dtype="uint8").astype("uint16") + 500
RNG = np.random.default_rng(0)
DARKS = RNG.integers(0, 200, (2, 40)).astype("uint16")


def changed(stream, picture, at=32, **changes):
    head = stream.push(picture[:at])
    for name, value in changes.items():
        setattr(stream, name, value)
    stream = pickle.loads(pickle.dumps(stream))
    return np.concatenate([head, stream.push(picture[at:]), stream.flush()]), len(head)


def distance(one, other):
    return np.sqrt(np.mean((one.astype(float) - other) ** 2))


@pytest.mark.parametrize("sigma", [10, None])
@pytest.mark.parametrize("method", [name for name in METHODS if name not in ("hmsmd", "iskf")])
def test_later_lines_are_those_of_the_new_strength(method, sigma):
    result, done = changed(LineFilter(40, "uint16", method=method, sigma=sigma, strength=0.3), PICTURE, strength=2)
    weak, strong = (filter_image(PICTURE, method=method, sigma=sigma, strength=each) for each in (0.3, 2))
    assert_array_equal(result[:done], weak[:done])
    if method == "still":  # its averages remember the weak lines for long, so go by how much it removes
        assert distance(result[64:], PICTURE[64:]) > 3 * distance(weak[64:], PICTURE[64:])
        return
    assert distance(result[64:], strong[64:]) < distance(result[64:], weak[64:]) / 2


@pytest.mark.parametrize("method", METHODS)
def test_a_change_before_the_first_line_is_as_if_built_so(method):
    stream = LineFilter(40, "uint16", method=method, sigma=10)
    result, _ = changed(stream, PICTURE[:24], at=0, strength=0.7, dark=DARKS[0])
    patterns = Patterns(dark=DARKS[0])
    assert_array_equal(result, filter_image(PICTURE[:24], method=method, sigma=10, strength=0.7, patterns=patterns))


def test_bands_that_are_joined_follow_at_once():
    cube = (scene(96, 40)[..., None] * np.linspace(1, 2, 24) + RNG.normal(0, 10, (96, 40, 24))).astype("float32")
    result, _ = changed(LineFilter(40, "float32", 24, sigma=10, joint=True), cube, at=64, strength=0.1)
    assert distance(result[64:], cube[64:]) < 1 < 5 < distance(result[:40], cube[:40])


def test_a_strength_of_zero_passes_the_lines_and_can_be_left_again():
    stream, parts = LineFilter(40, "uint16", sigma=10, std=True), []
    for strength, part in zip((1, 0, 1), np.split(PICTURE, 3), strict=True):
        stream.strength = strength
        parts.append(stream.push(part))
        assert len(stream.std) == len(parts[-1])
    first, middle, last = np.split(np.concatenate([*parts, stream.flush()]), 3)
    assert_array_equal(middle, PICTURE[32:64])
    assert_array_equal([first, last], [filter_image(part, sigma=10) for part in np.split(PICTURE, 3)[::2]])


@pytest.mark.parametrize("method", ["adaptive", "adaptive-fast", "rukf", "still"])
def test_a_new_dark_applies_from_the_next_line_and_leaves_no_seam(method):
    drifting = PICTURE + np.repeat(DARKS, [33, 63], axis=0)
    stream = LineFilter(40, "uint16", method=method, sigma=10, patterns=Patterns(dark=DARKS[0]))
    steady = filter_image(PICTURE + DARKS[0], method=method, sigma=10, patterns=Patterns(dark=DARKS[0]))
    np.testing.assert_allclose(changed(stream, drifting, at=33, dark=DARKS[1])[0], steady.astype(int), atol=1)


def test_a_new_flat_may_have_a_dead_column():
    flat, picture = np.where(np.arange(40) == 7, 0, 1000), np.full((64, 40), 500, "uint16")
    picture[32:, 7] = 0
    result, _ = changed(LineFilter(40, "uint16", sigma=3, patterns=Patterns(flat=np.full(40, 900))), picture, flat=flat)
    assert_array_equal(result, np.full((64, 40), 500))


def test_a_first_dark_can_come_in_mid_frame():
    result, _ = changed(LineFilter(40, "uint16", sigma=10), PICTURE, dark=DARKS[0])
    assert_array_equal(result[:32], filter_image(PICTURE[:32], sigma=10))
    assert_array_equal(result[32:], filter_image(PICTURE[32:], sigma=10, patterns=Patterns(dark=DARKS[0])))


@pytest.mark.parametrize(
    ("options", "name", "value", "error"),
    [
        ({}, "sigma", 3, "'sigma' cannot be set"),
        ({}, "strenght", 3, "'strenght' cannot be set"),
        ({}, "strength", -1, "at least 0"),
        ({}, "dark", np.zeros(39), "dark"),
        ({"bayer": "rggb"}, "dark", DARKS[0], "after a multiple of 2 lines"),
        ({"buffer": bytearray(LineFilter(40, "uint16", sigma=10).state_bytes)}, "dark", DARKS[0], "the buffer has"),
    ],
)
def test_a_change_that_is_refused_costs_nothing(options, name, value, error):
    stream = LineFilter(40, "uint16", sigma=10, **options)
    head = stream.push(PICTURE[:33])
    with pytest.raises((AttributeError, ValueError), match=error):
        setattr(stream, name, value)
    result = np.concatenate([head, stream.push(PICTURE[33:]), stream.flush()])
    assert_array_equal(result, filter_image(PICTURE, sigma=10, **options))


def test_new_stages_use_the_same_buffer():
    arena = bytearray(1 << 20)
    stream = LineFilter(40, "uint16", sigma=10, buffer=arena)
    stream.dark = DARKS[0]
    before = bytes(arena)
    result = np.concatenate([stream.push(PICTURE), stream.flush()])
    assert_array_equal(result, filter_image(PICTURE, sigma=10, patterns=Patterns(dark=DARKS[0])))
    stream.push(PICTURE)
    assert arena != before
