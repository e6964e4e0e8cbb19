"""The wavefront filter on pictures."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import StateSpace2D, VectorAR, Wavefront, filter_image, fit_model, load_model
from streamkf.gains.wavefront_strip import as_picture_model
from streamkf.models.fitting.quarter_plane import best_prediction
from tests.pictures import add_noise, rms, scene

pytestmark = pytest.mark.kernels

FIELD = StateSpace2D(a=[-0.55, 0.8, 0.7], g=[1, 0, 0], c=1, w=4, v=25)


@pytest.mark.parametrize("causality", ["half", "quarter"])
def test_strips_lose_little_against_the_filter_on_the_whole_grid(causality):
    x, y = FIELD.simulate((40, 50), seed=0)
    whole = FIELD.filter(y, causality=causality).states
    streamed = filter_image(y[..., 0], method=Wavefront(model=FIELD, causality=causality, lag=0), sigma=5)
    inside = np.s_[8:, 8:]
    assert rms(streamed[inside], x[..., 0][inside]) < 1.04 * rms(whole[inside], x[inside]) < 0.65 * 5


def test_smoothing_beats_filtering_and_the_half_plane_the_quarter():
    x, y = FIELD.simulate((100, 100), seed=1)
    errors = [
        rms(filter_image(y[..., 0], method=Wavefront(model=FIELD, **options), sigma=5), x[..., 0])
        for options in ({}, {"lag": 0}, {"causality": "quarter"})
    ]
    assert errors == sorted(errors)


def test_the_fit_recovers_a_quarter_plane_field():
    _, y = FIELD.simulate((300, 300), seed=2)
    fitted = StateSpace2D.fit(y[..., 0], sigma=5)
    np.testing.assert_allclose(np.ravel(fitted.a), np.ravel(FIELD.a), atol=0.08)
    np.testing.assert_allclose([fitted.w, fitted.v], [FIELD.w, FIELD.v], rtol=0.2)


@given(st.integers(0, 2**31))
def test_every_fit_is_stable(seed):
    rng = np.random.default_rng(seed)
    up, left = np.ogrid[:2, -1:2]
    waves = sum(np.cos(up * a + left * b) for a, b in rng.uniform(-np.pi, np.pi, (rng.integers(1, 4), 2)))
    model = StateSpace2D(**best_prediction(waves))
    assert as_picture_model(model) is model  # which refuses an unstable one


@pytest.mark.parametrize("method", [VectorAR, Wavefront])
@pytest.mark.parametrize("sigma", [1e-200, 1e-3, 1e200])
def test_a_given_model_suits_any_noise_level(method, sigma):
    clean = scene(30, 40)
    result = filter_image(clean, method=method(model=fit_model(add_noise(clean, 1))), sigma=sigma)
    assert rms(result, clean) < (0.01 if sigma < 1 else 2 * clean.std())


def test_a_version_1_model_file_opens_saves_and_pickles_alike(tmp_path):
    (tmp_path / "a.json").write_text(
        '{"format": "streamkf-model", "version": 1, "kind": "state-space-2d", "a": [[[-0.55]], [[0.8]], [[0.7]]],'
        ' "b": null, "g": [[[1]], [[0]], [[0]]], "c": [[1]], "w": [[4]], "v": [[25]]}'
    )
    assert load_model(tmp_path / "a.json") == FIELD
    driven = StateSpace2D(a=FIELD.a, b=[[[1, 2]]] * 3, c=1, w=1)
    driven.save(tmp_path / "b.json")
    assert load_model(tmp_path / "b.json") == driven != FIELD
    assert pickle.loads(pickle.dumps(Wavefront(model=FIELD))) == Wavefront(model=FIELD)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": StateSpace2D(a=[0, 0.6, 0.6], c=1, w=1)}, "unstable"),
        ({"model": StateSpace2D(a=[0, 0.3, 0.3], c=[[1], [2]], w=1)}, "one output"),
        ({"model": StateSpace2D(a=[0, 0.3, 0.3], b=[1, 1, 1], c=1, w=1)}, "no inputs"),
        ({"model": StateSpace2D(a=[0, 0.3, 0.3], c=1, w=0)}, "must vary"),
        ({"model": StateSpace2D(a=[0, 0.3, 0.3], c=0, w=1)}, "must vary"),
        ({"model": 3}, "takes a model"),
        ({"columns": 0}, "columns"),
        ({"keep": 11}, "keep"),
        ({"causality": "full"}, "causality"),
        ({"causality": "quarter", "lag": 1}, "lag must be 0"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Wavefront(**options)
