import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import fit_model
from streamkf.models.fitting.factorization import factorize
from streamkf.models.fitting.online import built_in_model, model_from_moments
from streamkf.models.fitting.picture import ESTIMATORS
from streamkf.models.nshp import covariance_of
from streamkf.reference.field import draw_field
from tests.nshp import KNOWN
from tests.pictures import add_noise, scene

FIELD = draw_field(KNOWN, 400, 400) + 100
every_estimator = pytest.mark.parametrize("estimator", ESTIMATORS)


def assert_near_known(model, tolerance):
    np.testing.assert_allclose(model.coefficients, KNOWN.coefficients, atol=tolerance)
    assert model.variance == pytest.approx(KNOWN.variance, rel=2 * tolerance)


@every_estimator
@pytest.mark.parametrize("sigma", [0, 4])
def test_a_known_model_is_recovered(estimator, sigma):
    assert_near_known(fit_model(add_noise(FIELD, sigma), 2, sigma, estimator=estimator), 0.03)


def test_noise_that_is_not_declared_biases_the_model():
    assert fit_model(add_noise(FIELD, 4)).coefficients[0, 3] < 0.4


@every_estimator
def test_gaps_and_channels(estimator):
    image = np.dstack([FIELD[:200], FIELD[200:] + 500, np.full((200, 400), np.nan)])
    image[np.random.default_rng(0).random(image.shape) < 0.02] = np.inf
    assert_near_known(fit_model(image, estimator=estimator), 0.04)


def test_factorizing_a_model_s_spectrum_gives_the_model():
    r, c = np.ogrid[:3, -2:3]
    w = 2 * np.pi * np.arange(256) / 256
    whitener = 1 - np.exp(-1j * w[:, None] * r.T) @ KNOWN.coefficients @ np.exp(-1j * c.T * w)
    assert_near_known(factorize(KNOWN.variance / np.abs(whitener) ** 2, (2, 2)), 1e-4)


@every_estimator
@given(
    order=st.tuples(st.integers(1, 10), st.integers(1, 4)),
    sigma=st.sampled_from([0, 5, 1000]),
    image=st.sampled_from(
        [scene(30, 50), np.indices((30, 50)).sum(0), np.indices((30, 50)).sum(0) % 2, np.eye(30, 50), FIELD[:30, :50]]
    ),
)
def test_every_fitted_model_is_stable(estimator, order, sigma, image):
    model = fit_model(image, order, sigma, estimator=estimator)
    assert model.stable
    assert model.order == order


def test_units_scale_only_the_variance():
    plain, scaled = fit_model(FIELD[:60], sigma=2), fit_model(FIELD[:60] * 1e100, sigma=2e100)
    np.testing.assert_allclose(scaled.coefficients, plain.coefficients, atol=1e-9)
    assert scaled.variance == pytest.approx(plain.variance * 1e200)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"image": np.ones((20, 20))}, "constant"),
        ({"image": np.full((20, 20), np.nan)}, "missing"),
        ({"image": FIELD[:3]}, "at least 6 lines"),
        ({"image": FIELD[0]}, "shape"),
        ({"image": "lena.png"}, "real numbers"),
        ({"image": FIELD[:20] * 1e200}, "rescale"),
        ({"image": np.where(np.arange(400) % 4, FIELD[:20], np.nan)}, "yule-walker"),
        ({"order": 11}, "from 1 to 10"),
        ({"order": (1, 2, 3)}, "pair"),
        ({"sigma": -1}, "sigma"),
        ({"estimator": "burg"}, "choose from"),
    ],
)
def test_faulty_arguments_are_named(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        fit_model(**{"image": FIELD, **arguments})


def noisy_moments(noise_variance):
    covariance = covariance_of(KNOWN, (4, 2))
    covariance[0, 4] += noise_variance
    return covariance


def test_many_samples_outweigh_the_built_in_model():
    def distance(model):
        return np.linalg.norm(model.coefficients - KNOWN.coefficients)

    assert distance(model_from_moments(noisy_moments(20), 1e7, (2, 2), 20)) < 0.25 * distance(built_in_model((2, 2), 1))


def test_few_samples_only_scale_the_built_in_model():
    model = model_from_moments(noisy_moments(1e-3), 1, (2, 2), 1e-3)
    np.testing.assert_allclose(model.coefficients, built_in_model((2, 2), 1).coefficients, atol=0.01)
    assert 0.5 < model.variance / KNOWN.variance < 2


def test_unseen_lags_come_from_the_built_in_model():
    covariance = noisy_moments(1)
    covariance[1:] = np.nan
    assert model_from_moments(covariance, 2000, (2, 2), 1).coefficients[1, 2] > 0.2
    assert model_from_moments(covariance * np.nan, 0, (2, 2), 1) == built_in_model((2, 2), 1)
