"""The vector Yule-Walker fit, its online form, and the composite filter."""

import dataclasses

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf.gains.band import Band, steady_gain
from streamkf.models.arrays import spectral_radius
from streamkf.models.blur import Blur
from streamkf.models.vector_ar import OnlineVectorARFit, VectorARModel, band_moments, companion
from streamkf.reference.vector_ar import composite, settled_gain
from tests.pictures import add_noise, scene
from tools.papers.random_systems import augmented_filter, composite_filter, draw_band, random_vector_ar

seeds = st.integers(0, 2**31)


def random_composite(rng):
    across, along = (rng.uniform(0.2, 1, rng.integers(1, 5)) for _ in range(2))
    band = Band(3, 1, int(rng.integers(1, 4)), 2, Blur(tuple(across / across.sum()), tuple(along / along.sum())))
    model = random_vector_ar(rng, band.rows, band.order)
    return band, model, composite(band, model.coefficients, model.drive, 0.3)


@given(seeds, st.booleans())
def test_the_composite_filter_is_a_kalman_filter_on_the_augmented_state(seed, recursive_blur):
    rng = np.random.default_rng(seed)
    _, _, system = random_composite(rng)
    if recursive_blur:
        system = dataclasses.replace(system, a2=rng.normal(size=system.a2.shape) / (2 * len(system.a2) ** 0.5))
    samples = rng.normal(size=(3, 15))
    np.testing.assert_allclose(composite_filter(system, samples), augmented_filter(system, samples), atol=1e-9)


@given(seeds)
def test_the_fast_design_gives_the_gain_at_which_the_composite_filter_settles(seed):
    band, model, system = random_composite(np.random.default_rng(seed))
    gain = steady_gain(band, model.coefficients, model.drive, 0.3)
    np.testing.assert_allclose(gain.reshape(-1, 3), settled_gain(system)[len(system.a1) :], atol=1e-5)


@pytest.fixture(scope="module")
def process():
    rng = np.random.default_rng(0)
    model = random_vector_ar(rng, 3, 2)
    band = draw_band(rng, model, 6000)
    return model, band - band.mean()


def test_the_online_fit_follows_the_batch_fit_and_both_recover_the_process(process):
    model, band = process
    online, done = OnlineVectorARFit(lines=3, order=2), 0
    for stop in (300, 6000):
        online.update(band[:, done:stop])
        batch, done = VectorARModel.fit(band[:, :stop], lines=3, order=2), stop
        np.testing.assert_allclose(online.model().coefficients, batch.coefficients, atol=0.02 if stop == 300 else 1e-5)
    np.testing.assert_allclose(online.model().drive, batch.drive, atol=1e-5)
    np.testing.assert_allclose(batch.coefficients, model.coefficients, atol=0.07)
    np.testing.assert_allclose(batch.drive, model.drive, atol=0.09)


def test_the_noise_is_taken_out_of_the_fit(process):
    model, band = process
    noisy = add_noise(band, 0.7)
    told, untold = (VectorARModel.fit(noisy, lines=3, sigma=sigma) for sigma in (0.7, 0))
    assert np.abs(told.drive - model.drive).max() < 0.15 < 0.45 < np.abs(untold.drive - model.drive).max()


def test_forgetting_follows_a_change(process):
    rng = np.random.default_rng(5)
    later = random_vector_ar(rng, 3, 2)
    band = np.hstack([process[1][:, :1500], draw_band(rng, later, 1500)])
    errors = []
    for forgetting in (0.998, 1):
        online = OnlineVectorARFit(lines=3, forgetting=forgetting)
        online.update(band)
        errors.append(np.abs(online.model().coefficients - later.coefficients).max())
    assert errors[0] < 0.2 < errors[1]


@given(seeds, st.integers(1, 12), st.integers(1, 4), st.sampled_from([0, 10, 1000]))
def test_every_fit_is_stable(seed, lines, order, sigma):
    picture = scene(12, 8, seed) + np.arange(8)
    online = OnlineVectorARFit(lines=lines, order=order, forgetting=0.9)
    online.update(picture[:lines])
    for model in (VectorARModel.fit(picture, lines=lines, order=order, sigma=sigma), online.model()):
        assert spectral_radius(companion(model.coefficients)) < 1


def test_a_band_takes_its_moments_from_the_field():
    noise = np.random.default_rng(0).normal(size=(4, 20001))
    field = noise[1:, 1:] + noise[:-1, :-1]  # alike along the falling diagonal only
    covariance = np.zeros((3, 3))
    covariance[0, 1], covariance[1, 2] = 2, 1
    measured = [field[:, : 20000 - r] @ field[:, r:].T / 20000 for r in range(2)]
    np.testing.assert_allclose(band_moments(covariance, 3, 1), measured, atol=0.06)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: VectorARModel(coefficients=[[[1.0]]], drive=1), "unstable"),
        (lambda: VectorARModel(coefficients=[[0.5]], drive=1), "order, lines, lines"),
        (lambda: VectorARModel(coefficients=[[[0.5]]], drive=0), "positive definite"),
        (lambda: VectorARModel.fit(np.ones((9, 9))), "blank"),
        (lambda: VectorARModel.fit(np.eye(5)), "at least 8 lines"),
        (lambda: OnlineVectorARFit().model(), "no model yet"),
        (lambda: OnlineVectorARFit().update(np.ones(3)), "shape"),
        (lambda: OnlineVectorARFit(lines=1).update([np.nan]), "finite"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
