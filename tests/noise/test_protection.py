"""Giving back what noise cannot have made."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import LineFilter, NoiseModel, filter_image
from streamkf.methods import METHODS
from streamkf.reference.levels import unclip, within_shown
from streamkf.reference.protection import protected
from tests.contract.test_frontend import curve_of
from tests.pictures import add_noise, rms, run, scene

pytestmark = pytest.mark.kernels
given_or_blind = pytest.mark.parametrize("sigma", [1, None], ids=["given", "blind"])
LINE, COLUMN = np.indices((512, 768))


def defects(side):
    return (37 - side <= LINE % 37) & (193 - side <= COLUMN % 193)


@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 600)),
    sigmas=st.sampled_from([None, [3, 7, 11], [9, 12, 2], [11, 6, 3]]),
    uneven=st.booleans(),
    share=st.sampled_from([0, 0.002, 0.05]),
    gaps=st.sampled_from([0, 0.05]),
    strength=st.sampled_from([1, 0.5]),
    seed=st.integers(0, 2**31),
)
def test_the_stream_equals_the_reference(shape, sigmas, uneven, share, gaps, strength, seed):
    """Around a median filter, which takes every speck out, and whose result is the same with protection and without."""
    rng = np.random.default_rng(seed)
    image = add_noise(scene(*shape, seed), 7, seed) + (rng.random(shape) < share) * rng.normal(0, 60, shape)
    image[rng.random(shape) < gaps] = np.nan
    image[0, 0] = 100
    columns = 2 ** rng.uniform(-uneven, uneven, shape[1])
    model = sigmas and NoiseModel([50, 120, 200], sigmas, columns=columns / np.exp(np.log(columns).mean()))
    noise = [curve_of(model)] if model else 7
    options = {"method": "hmsmd", "strength": strength, **({"noise": model} if model else {"sigma": 7})}
    assert np.array_equal(unclip(image, noise, None), image, equal_nan=True)
    stream = LineFilter(shape[1], "float64", protect=True, **options)
    expected = protected(image, filter_image(image, **options), noise, strength=strength)
    np.testing.assert_allclose(run(stream, image), within_shown(expected, image, stream.latency), rtol=0, atol=0.007)


@given_or_blind
@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("side", "depth", "kept"), [(1, 6, 0.7), (1, 8, 0.9), (2, 4, 0.6)])
def test_small_defects_keep_their_contrast_and_the_picture_its_light(sigma, way, side, depth, kept):
    image = np.random.default_rng(0).normal(way * depth * defects(side))
    result = filter_image(image, sigma=sigma, impulses=False)
    unprotected = filter_image(image, sigma=sigma, impulses=False, protect=False)
    assert way * unprotected[defects(side)].mean() < 0.5 * depth < kept * depth < way * result[defects(side)].mean()
    assert abs((result - unprotected).sum()) < 0.1 * depth * defects(side).sum()


@given_or_blind
def test_dense_pinholes_are_not_taken_for_a_long_tail(sigma):
    rng = np.random.default_rng(0)
    holes = rng.random(LINE.shape) < 0.0025
    assert filter_image(rng.normal(8.0 * holes), sigma=sigma, impulses=False)[holes].mean() > 0.8 * 8


def test_a_defect_is_judged_by_the_noise_at_its_own_level():
    ground = np.where(COLUMN < 384, 400, 10_000)
    image = np.random.default_rng(0).poisson(ground - 8 * ground**0.5 * defects(1)).astype("uint16")
    depths = (ground - filter_image(image, impulses=False)) / ground**0.5
    for half in (COLUMN < 384, COLUMN >= 384):
        assert depths[defects(1) & half].mean() > 6.5


@given_or_blind
def test_flat_noise_is_left_with_next_to_no_specks(sigma):
    result = filter_image(np.random.default_rng(0).normal(size=(2000, 2000)), sigma=sigma)
    assert (abs(result) > 2).sum() <= 12


@pytest.mark.parametrize("kind", ["photons", "speckle"])
def test_long_tails_are_not_taken_for_defects(kind):
    rng = np.random.default_rng(0)
    image = rng.poisson(1, LINE.shape).astype(float) if kind == "photons" else rng.exponential(1, LINE.shape)
    assert rms(filter_image(image), 1) < 1.05 * rms(filter_image(image, protect=False), 1)


def test_a_rejected_impulse_stays_rejected():
    image = np.random.default_rng(0).normal(20.0 * defects(1))
    for method in ("adaptive", "rukf"):
        assert filter_image(image, method=method, sigma=1, impulses=True, protect=True)[defects(1)].mean() < 1


def test_what_is_given_back_reports_the_noise_as_its_error():
    _, std = filter_image(np.random.default_rng(0).normal(8.0 * defects(1)), sigma=1, impulses=False, std=True)
    assert np.median(std[defects(1)]) == pytest.approx(1)
    assert np.median(std) < 0.3


@pytest.mark.parametrize("name", METHODS)
def test_auto_is_on_for_all_but_still_and_the_papers_methods_and_costs_one_line(name):
    image = np.random.default_rng(0).normal(80.0 * defects(1), 10)[:80, :200].astype("int16")
    streams = {
        choice: LineFilter(200, "int16", method=name, sigma=10, protect=choice) for choice in ("auto", True, False)
    }
    results = {choice: run(stream, image) for choice, stream in streams.items()}
    assert np.array_equal(results["auto"], results[name.startswith("adaptive") or name == "rukf-bank"])
    assert streams[True].latency == streams[False].latency + 1


def test_a_wrong_choice_is_named():
    with pytest.raises((TypeError, ValueError), match="protect"):
        LineFilter(10, protect="sometimes")
