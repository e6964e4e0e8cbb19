"""The stream under a blur."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.ndimage import convolve, gaussian_filter, uniform_filter1d

from streamkf import LineFilter, NSHPModel, VectorAR, VectorARModel, filter_image, fit_model, load_model
from streamkf.models.blur import gaussian_taps, motion_taps, separate
from streamkf.reference.vector_ar import scheduled_vector_ar
from tests.pictures import add_noise, rms, run, scene

pytestmark = pytest.mark.kernels

BLURS = {
    "along": np.ones((1, 7)),
    "across": np.ones((5, 1)),
    "even": np.ones((2, 4)),
    "trailing": np.outer([0, 0, 3, 2, 1], [1, 2, 4, 0, 0]),
    "gaussian": np.outer(gaussian_taps(0.9), gaussian_taps(0.9)),
}
every_blur = pytest.mark.parametrize("psf", BLURS.values(), ids=BLURS)


def photographed(psf, height=90, width=120, sigma=1.0):
    """The sharp picture and the blurred one, both cut from a larger scene."""
    sharp = scene(height + 20, width + 20, seed=3)
    return sharp[10:-10, 10:-10], add_noise(convolve(sharp, psf / psf.sum())[10:-10, 10:-10], sigma)


@every_blur
@pytest.mark.parametrize("fitted", [False, True])
def test_the_blur_is_undone_in_place(psf, fitted):
    sharp, blurred = photographed(psf)
    restored = filter_image(blurred, method=VectorAR(psf=psf, model=fit_model(sharp) if fitted else None), sigma=1)
    assert rms(restored, sharp) < 0.8 * rms(blurred, sharp)
    for shift in ((0, 1), (0, -1), (1, 0), (-1, 0)):
        assert rms(restored, sharp) < 0.8 * rms(np.roll(restored, shift, (0, 1))[1:-1, 1:-1], sharp[1:-1, 1:-1])


@every_blur
def test_a_steep_smooth_picture_shows_no_seam_and_no_ringing_at_its_borders(psf):
    rows, columns = np.mgrid[-10:80, -10:110]
    sharp = 3 * rows + 2 * columns + 40 * np.sin(rows / 11 + columns / 14)
    blurred = convolve(sharp, psf / psf.sum())[10:-10, 10:-10]
    error = filter_image(blurred, method=VectorAR(psf=psf), sigma=0.5) - sharp[10:-10, 10:-10]
    assert np.abs(error[8:-8, 8:-8]).max() < 1.5  # of a range of 400
    assert np.abs(error[2:-2, 2:-2]).max() < 4


@settings(max_examples=10)
@given(
    psf=st.sampled_from([np.ones((1, 3)), np.ones((3, 1)), np.outer([2, 1], [1, 3, 1])]),
    shape=st.tuples(st.integers(1, 24), st.integers(1, 60)),
    lines=st.sampled_from([1, 4, 9]),
    gaps=st.sampled_from([0, 0.3]),
)
def test_with_no_model_the_stream_equals_its_reference(psf, shape, lines, gaps):
    _, blurred = photographed(psf, *shape, sigma=3)
    blurred[1:][np.random.default_rng(0).random(blurred[1:].shape) < gaps] = np.nan
    method = VectorAR(psf=psf, lines=lines, lag=2)
    streamed = run(LineFilter(shape[1], "float64", method=method, sigma=3), blurred, sizes=[5, 1])
    np.testing.assert_allclose(streamed, scheduled_vector_ar(blurred, 3, method._band()), rtol=0, atol=6e-3)


@every_blur
def test_gaps_cost_little(psf):
    sharp, blurred = photographed(psf)
    valid = np.random.default_rng(0).random(sharp.shape) > 0.03
    valid[40:43] = valid[:, 60] = False
    assert rms(filter_image(blurred, mask=valid, method=VectorAR(psf=psf), sigma=1), sharp) < 0.9 * rms(blurred, sharp)


def test_a_dead_column_leaves_no_streak_under_a_blur_across_the_lines():
    ramp = np.add.outer(3.0 * np.arange(60), np.zeros(20))
    restored = filter_image(ramp, mask=np.arange(20) != 10, method=VectorAR(psf=BLURS["across"]), sigma=1)
    assert np.abs(restored - ramp)[10:-10].max() < 3  # less than one line's rise


@pytest.mark.parametrize("psf", [BLURS["along"], BLURS["even"]], ids=["along", "even"])
@pytest.mark.parametrize("sigma", [1e-2, 1, None])
def test_switching_between_gains_along_a_long_line_cannot_run_away(psf, sigma):
    rng = np.random.default_rng(0)
    loudness = np.repeat(10 ** rng.uniform(-3, 4, 600), rng.integers(4, 60, 600))
    image = rng.uniform(-1, 1, (8, len(loudness))) * loudness
    assert np.abs(filter_image(image, method=VectorAR(psf=psf), sigma=sigma)).max() < 100 * loudness.max()


def test_the_state_under_a_blur_is_one_block():
    _, blurred = photographed(BLURS["even"], 40, 37)
    options = {"dtype": "float64", "method": VectorAR(psf=BLURS["even"])}
    size = LineFilter(37, **options).state_bytes
    memory = np.full(size + 256, 0xFF, np.uint8)
    placed = run(LineFilter(37, buffer=memory[64 : 64 + size], **options), blurred, sizes=[3])
    assert np.array_equal(placed, run(LineFilter(37, **options), blurred))
    assert (np.delete(memory, np.s_[64 : 64 + size]) == 0xFF).all()


@pytest.mark.parametrize("length", [1, 2, 5, 6])
def test_motion_is_the_usual_box_filter(length):
    line = np.random.default_rng(0).normal(size=30)
    np.testing.assert_allclose(convolve(line, motion_taps(length)), uniform_filter1d(line, length))


def test_fractional_motion_and_the_gaussian():
    np.testing.assert_allclose(motion_taps(2.5), [0.3, 0.4, 0.3])
    point = np.eye(21)[10]
    np.testing.assert_allclose(convolve(point, gaussian_taps(1.5)), gaussian_filter(point, 1.5), atol=1e-4)


@every_blur
def test_the_factors_give_back_the_function_whatever_its_scale_and_margin(psf):
    blur, picture = separate(255 * np.pad(psf, 3)), scene(20, 20)
    np.testing.assert_allclose(convolve(picture, np.outer(blur.across, blur.along)), convolve(picture, psf / psf.sum()))
    assert len(blur.across) <= len(psf) + 1


def test_options_compare_and_pickle_and_keep_their_own_psf():
    psf = np.ones((1, 3))
    method = VectorAR(psf=psf, model=VectorARModel.fit(scene(30, 40)))
    psf[:] = 0
    copy = pickle.loads(pickle.dumps(method))
    assert (copy, hash(copy), copy.psf) == (method, hash(method), ((1, 1, 1),))


def test_a_version_1_model_file_opens_and_saves_alike(tmp_path):
    (tmp_path / "a.json").write_text(
        '{"format": "streamkf-model", "version": 1, "kind": "vector-ar",'
        ' "coefficients": [[[0.5, 0.25], [0, 0.5]]], "drive": [[2, 1], [1, 2]]}'
    )
    model = load_model(tmp_path / "a.json")
    assert model == VectorARModel(coefficients=[[[0.5, 0.25], [0, 0.5]]], drive=[[2, 1], [1, 2]])
    model.save(tmp_path / "b.json")
    assert load_model(tmp_path / "b.json") == model


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"psf": np.eye(3)}, "not separable"),
        ({"psf": np.ones(3)}, "2-D array"),
        ({"psf": [[1, -1]]}, "sum"),
        ({"psf": np.zeros((2, 2))}, "sum"),
        ({"psf": [[1, np.nan]]}, "finite"),
        ({"psf": [[1, 1], [1]]}, "one length"),
        ({"psf": np.ones((1, 300))}, "may span 255"),
        ({"psf": np.ones((99, 99))}, "gains"),
        ({"lines": 4, "keep": 5}, "keep"),
        ({"lag": -1}, "lag"),
        ({"order": 1.5}, "whole number"),
        ({"model": "file.json"}, "takes a model"),
        ({"model": NSHPModel([[0, 0, 2], [0, 0, 0]], 1)}, "unstable"),
        ({"model": VectorARModel(coefficients=[[[0.5]]], drive=1), "order": 2}, "the model's is 1"),
        ({"model": VectorARModel(coefficients=[[[0.5]]], drive=1), "psf": np.ones((5, 1))}, "model of 32 lines"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        VectorAR(**options)
