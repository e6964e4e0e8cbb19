"""The chain of trust: linear algebra, then the exact filters, then the reduced update and its steady state."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from streamkf import NSHPModel
from streamkf.gains.steady_state import steady_state
from streamkf.models.stability import is_stable
from streamkf.reference.exact import conditional_mean, scalar_kalman, vector_kalman
from streamkf.reference.field import draw_field
from streamkf.reference.rukf import rukf
from tests.nshp import KNOWN, models, separable
from tests.pictures import add_noise, rms

SIGMA = 10
NOISY = add_noise(draw_field(KNOWN, 40, 48), SIGMA)
RELATIVE = NSHPModel(KNOWN.coefficients, KNOWN.variance / SIGMA**2)


@st.composite
def tiny_images(draw):
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    image = rng.normal(0, 20, (draw(st.integers(1, 7)), draw(st.integers(1, 8))))
    image[rng.random(image.shape) < draw(st.sampled_from([0, 0.3]))] = np.nan
    return image


@given(image=tiny_images(), model=models())
def test_the_scalar_filter_is_the_conditional_mean(image, model):
    (columns, rows), width = model.order, image.shape[1]
    expected = conditional_mean(image, model, SIGMA, lambda n, m: (n + rows) * width + m + columns + 1)
    np.testing.assert_allclose(scalar_kalman(image, model, SIGMA)[0], expected, atol=1e-8)


@given(image=tiny_images(), model=models())
def test_the_vector_filter_is_the_conditional_mean(image, model):
    expected = conditional_mean(image, model, SIGMA, lambda n, m: (n + model.order[1] + 1) * image.shape[1])
    np.testing.assert_allclose(vector_kalman(image, model, SIGMA), expected, atol=1e-8)


@given(image=tiny_images(), model=models())
def test_a_reduced_update_that_covers_the_image_is_the_conditional_mean(image, model):
    expected = conditional_mean(image, model, SIGMA, lambda n, m: image.size)
    np.testing.assert_allclose(scalar_kalman(image, model, SIGMA, update=(8, 7), band=8)[0], expected, atol=1e-8)


def test_the_reduced_update_costs_little():
    exact, reduced = (scalar_kalman(NOISY, KNOWN, SIGMA, update=update)[1][30, 24] for update in (None, (2, 2)))
    assert exact < reduced < 1.05 * exact


def test_the_banded_filter_nears_the_full_one_as_the_band_widens():
    full = scalar_kalman(NOISY, KNOWN, SIGMA, update=(2, 2))[0]
    errors = [rms(scalar_kalman(NOISY, KNOWN, SIGMA, update=(2, 2), band=band)[0], full) for band in (3, 5, 9)]
    assert 0.05 * SIGMA > errors[0] > errors[1] > errors[2] > 0


@pytest.mark.parametrize("update", [(2, 2), (3, 4)])
def test_the_steady_state_is_where_the_full_width_filter_settles(update):
    estimate, variance = scalar_kalman(NOISY, KNOWN, SIGMA, update=update)
    assert steady_state(RELATIVE, update).final_variance * SIGMA**2 == pytest.approx(variance[30, 24], rel=1e-3)
    middle = np.s_[22:34, 20:28]
    np.testing.assert_allclose(rukf(NOISY, (KNOWN, SIGMA), update)[middle], estimate[middle], atol=5e-3 * SIGMA)


@settings(max_examples=max(settings.default.max_examples // 4, 1))
@given(
    model=models(2) | st.builds(separable, *[st.sampled_from([0.5, 0.9, 0.95, -0.95])] * 2),
    variance=st.sampled_from([0.005, 0.05, 1, 30]),
    extra=st.integers(0, 1),
)
@example(model=separable(0.98, 0.98), variance=(1 - 0.98**2) ** 2, extra=0)
def test_the_steady_gain_is_that_of_the_recursion_itself(model, variance, extra):
    """The references share the steady gain, so only this can show it wrong."""
    model, update = NSHPModel(model.coefficients, variance), (model.order[0] + extra, model.order[1] + extra)
    settled = scalar_kalman(np.zeros((70, 90)), model, 1, update=update)[1][64, 45]
    assert steady_state(model, update).final_variance == pytest.approx(settled, rel=0.02)


def test_on_wu_and_kundus_separable_model_the_steady_filter_is_as_good_as_the_recursion():
    model, sigma = separable(0.98, 0.98), 1 / (1 - 0.98**2)
    field = draw_field(model, 100, 120)
    noisy, middle = add_noise(field, sigma), np.s_[50:, 30:90]
    steady, recursion = rukf(noisy, (model, sigma), (1, 1)), scalar_kalman(noisy, model, sigma, update=(1, 1))[0]
    assert rms(steady[middle], field[middle]) < 1.02 * rms(recursion[middle], field[middle])


def test_gains_that_do_not_converge_say_so_and_smooth_too_little():
    with pytest.warns(RuntimeWarning, match="did not converge"):
        state = steady_state(separable(0.998, 0.998, 1e-6), (1, 1))
    assert 0.01 < state.gain[0, 1] < 0.1


@pytest.mark.filterwarnings("ignore:the Kalman gains of this model did not converge")
@given(seed=st.integers(0, 1000), exponent=st.integers(-8, 14))
def test_the_steady_filter_is_stable_for_any_stable_model(seed, exponent):
    coefficients = np.random.default_rng(seed).normal(0, 0.6, (3, 5))
    coefficients[0, :3] = 0
    for model in (NSHPModel(coefficients, 10.0**exponent).stabilized(), separable(0.998, 0.998, 10.0**exponent)):
        state = steady_state(model, model.order)
        assert is_stable(state.feedback)
        assert 0 < state.final_variance <= 1.001
