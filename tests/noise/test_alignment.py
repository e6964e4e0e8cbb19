"""Scans that run in both directions."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import LineFilter, Patterns, filter_image
from streamkf.reference.alignment import aligned, estimated_shifts
from tests.cli.running import invoke, one_line
from tests.pictures import add_noise, rms, run, scene

pytestmark = pytest.mark.kernels
AUTO = Patterns(shift="auto")
Y, X = np.indices((160, 200))


def spots(shift, height=160, width=200):
    """Drawn where each line really looked, so that no resampling is taken on trust."""
    y, x = np.indices((height, width))
    places = np.random.default_rng(0).uniform((0, 0, 1.2), (height, width, 3), (height * width // 150 + 1, 3))
    return sum(80 * np.exp(-((y - a) ** 2 + (x - shift * (y % 2) - b) ** 2) / (2 * s**2)) for a, b, s in places)


@pytest.mark.parametrize("shift", [-7.3, -0.4, 1.5, 3])
def test_a_given_or_estimated_shift_does_about_as_well_as_a_straight_scan(shift):
    straight, skewed, inside = spots(0), add_noise(spots(shift), 5), np.s_[32:, 10:-10]
    usual = rms((filter_image(add_noise(straight, 5)) - straight)[inside])
    for patterns in (Patterns(shift=shift), AUTO):
        assert rms((filter_image(skewed, patterns=patterns) - straight)[inside]) < 1.05 * usual
    assert estimated_shifts(skewed)[-1] == pytest.approx(shift, abs=0.07)


@pytest.mark.parametrize(
    "clean",
    [spots(0), scene(160, 200), 0 * X, 50 * np.sin(X + 0.7 * Y), 50 * np.sin(X * np.pi / 3), 90 * (X > 3 * Y)],
    ids=["spots", "scene", "blank", "slanting grating", "grating", "slanting edge"],
)
def test_the_estimate_leaves_a_straight_scan_alone(clean):
    for seed in range(5):
        image = add_noise(clean.astype(float), 5, seed)
        assert np.array_equal(filter_image(image, patterns=AUTO), filter_image(image))


@given(
    shape=st.tuples(st.integers(1, 90), st.integers(1, 70)),
    shift=st.sampled_from([-80, -2.5, 0.3, 2]),
    gaps=st.sampled_from([0, 0.1]),
    cut=st.integers(0, 90),
)
def test_a_given_shift_equals_the_reference_however_it_is_pushed(shape, shift, gaps, cut):
    assert_equals_the_reference(shape, shift, shift, gaps, cut)


@pytest.mark.parametrize(("shape", "shift", "gaps"), [((90, 70), 1.4, 0), ((120, 100), -5.2, 0.1), ((40, 20), 1, 0)])
def test_an_estimated_shift_does_too(shape, shift, gaps):
    assert_equals_the_reference(shape, shift, None, gaps, 33)


def assert_equals_the_reference(shape, true, told, gaps, cut):
    image = add_noise(spots(true, *shape), 5)
    image.ravel()[1:][np.random.default_rng(cut).random(image.size - 1) < gaps] = np.nan
    options = {"method": "wavefront", "sigma": 5}
    stream = LineFilter(shape[1], "float64", patterns=Patterns(shift=told or "auto"), **options)
    head = stream.push(image[:cut])
    result = np.concatenate([head, run(pickle.loads(pickle.dumps(stream)), image[cut:], None, [3])])
    np.testing.assert_allclose(result, filter_image(aligned(image, told), **options), atol=0.02)


def test_the_command_line_says_what_it_found(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for shift, said in ((2, r"moved the odd lines back by 2.0"), (0, "found the scan straight")):
        np.save("in.npy", np.dstack([add_noise(spots(shift), 5, seed) for seed in range(3)]))
        assert said in invoke("filter", "in.npy", "out.npy", "--line-shift", "auto").output
    assert "--line-shift takes" in one_line(invoke("filter", "in.npy", "out.npy", "--line-shift", "left").output)
    assert "cannot be shifted" in one_line(
        invoke("filter", "in.npy", "out.npy", "--line-shift", 1, "--interleave", 2).output
    )
