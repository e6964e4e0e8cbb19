import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf import NSHPModel
from streamkf.models.nshp import covariance_of
from tests.nshp import KNOWN, impulse_response, separable


def test_the_covariance_of_a_separable_model_is_the_closed_form():
    r, c = np.ogrid[:5, -6:7]
    expected = 2 * 0.9 ** np.abs(c) * 0.7**r / (1 - 0.9**2) / (1 - 0.7**2)
    np.testing.assert_allclose(covariance_of(separable(0.9, 0.7, 2), (6, 4)), expected)


def test_the_covariance_is_that_of_the_impulse_response():
    model = NSHPModel(0.8 * KNOWN.coefficients, 3)
    h = np.pad(impulse_response(model, 40), 4)
    expected = [[3 * np.sum(h * np.roll(h, (r, c), (0, 1))) for c in range(-3, 4)] for r in range(5)]
    np.testing.assert_allclose(covariance_of(model, (3, 4)), expected, atol=1e-7)


@pytest.mark.parametrize(
    ("model", "stable"),
    [
        (KNOWN, True),
        (separable(0.999, -0.999), True),
        (separable(1.0, 0.5), False),
        (separable(0.5, 1.001), False),
        (NSHPModel([[0, 0, 0.49], [0, 0.5, 0]], 1), True),
        (NSHPModel([[0, 0, 0.51], [0, 0.5, 0]], 1), False),
        (NSHPModel([[0, 0, 0], [0.55, 0, -0.55]], 1), False),  # only at a quarter of a cycle a pixel
    ],
)
def test_stability(model, stable):
    assert model.stable == stable


@given(seed=st.integers(0, 1000), size=st.sampled_from([0.1, 0.4, 3, 1e6]))
def test_repair_makes_any_model_die_away(seed, size):
    coefficients = np.random.default_rng(seed).normal(0, size, (3, 5))
    coefficients[0, :3] = 0
    repaired = NSHPModel(coefficients, 1).stabilized()
    assert repaired.stable
    assert repaired.stabilized() == repaired
    energy = np.sum(impulse_response(repaired, 24) ** 2)
    assert energy <= covariance_of(repaired, (1, 1))[0, 1] * 1.01


def test_repair_changes_little():
    assert KNOWN.stabilized() == KNOWN
    np.testing.assert_allclose(
        separable(0.5, 1.001).stabilized().coefficients, separable(0.5, 1).coefficients, atol=0.01
    )


def test_a_model_is_a_value():
    copy = pickle.loads(pickle.dumps(KNOWN))
    assert copy == KNOWN != separable(0.5, 0.5)
    assert hash(copy) == hash(KNOWN)
    with pytest.raises(ValueError, match="read-only"):
        copy.coefficients[1, 1] = 0


@pytest.mark.parametrize(
    ("coefficients", "variance", "cause"),
    [
        ([0, 0, 0.5], 1, "shape"),
        (np.zeros((2, 4)), 1, "shape"),
        (np.zeros((12, 3)), 1, "from 1 to 10"),
        ([[0, 0, 0.5], [0.1]], 1, "one length"),
        ([[0, 0, "a"], [0, 0, 0]], 1, "real numbers"),
        ([[0, 0, np.nan], [0, 0, 0]], 1, "finite"),
        ([[0, 1, 0], [0, 0, 0]], 1, "first row"),
        (np.zeros((2, 3)), 0, "above zero"),
        (np.zeros((2, 3)), "1", "variance"),
    ],
)
def test_a_faulty_model_is_refused(coefficients, variance, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        NSHPModel(coefficients, variance)
