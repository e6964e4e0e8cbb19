import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf.kernels.wu_kundu.scores import evaluate
from streamkf.noise.scores import DISTRIBUTIONS, SCORES, ScoreOptions
from streamkf.reference.scores import score

R = 100.0
both_forms = pytest.mark.parametrize("form", [evaluate, score], ids=["kernel", "reference"])


def convolved(options, z, variance):
    """g and G from the noise's density on a fine grid, and that of the prediction's error."""
    sigma = np.sqrt(R)
    if options.distribution == "uniform":
        v = np.sqrt(3) * sigma * (np.arange(-2000, 2000) + 0.5) / 2000
        density = np.ones_like(v)
    else:
        v = np.arange(-20000, 20001) / 40
        b = options.impulse_size * sigma if options.distribution == "impulsive" else sigma / np.sqrt(2)
        density = np.exp(-(v**2) / (2 * R) if options.distribution == "gaussian" else -np.abs(v) / b)
        if options.distribution == "impulsive":
            density *= options.impulse_rate / (2 * b * 40)
            density[v == 0] += 1 - options.impulse_rate
            variance += R
    slopes = (z - v) / variance
    weights = density * np.exp(-slopes * (z - v) / 2)
    g = np.average(slopes, weights=weights)
    return g, 1 / variance - np.average((slopes - g) ** 2, weights=weights)


def errors(form, options, variance):
    """The largest of g and of G within six deviations, each as a share of its own largest value."""
    zs = np.linspace(-6, 6, 41) * np.sqrt(variance + R)
    expected = np.array([convolved(options, z, variance) for z in zs])
    found = np.array([form(options, z, variance, R) for z in zs])
    return np.abs(found - expected).max(0) / np.abs(expected).max(0)


@both_forms
@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("variance", [4, 60, 900])
def test_the_exact_score_equals_numerical_convolution(form, distribution, variance):
    assert errors(form, ScoreOptions(distribution=distribution), variance).max() < 1e-4


@both_forms
@pytest.mark.parametrize(
    ("distribution", "variance", "within"),  # the approximation's own error in g and in G
    [("uniform", 60, (0.02, 0.15)), ("laplacian", 60, (0.1, 0.25)), ("laplacian", 900, (0.02, 0.1))],
)
def test_the_saddlepoint_is_near_numerical_convolution_for_medium_tails(form, distribution, variance, within):
    assert (errors(form, ScoreOptions(distribution=distribution, score="saddlepoint"), variance) < within).all()


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
def test_the_saddlepoint_s_slope_is_the_derivative_of_its_score(distribution):
    options = ScoreOptions(distribution=distribution, score="saddlepoint")
    for z in np.arange(0.3, 80, 3):
        before, at, after = (evaluate(options, z + step, 60, R) for step in (-0.01, 0, 0.01))
        assert at[1] == pytest.approx((after[0] - before[0]) / 0.02, rel=1e-3, abs=1e-7)


def test_rare_impulses_mislead_the_saddlepoint_and_make_the_true_slope_negative():
    exact, approximate = (ScoreOptions(distribution="impulsive", impulse_size=3, score=each) for each in SCORES)
    assert evaluate(exact, 5, 60, R)[0] == pytest.approx(0.031, abs=0.001)
    assert evaluate(approximate, 5, 60, R)[0] > 0.2
    assert evaluate(exact, 48, 60, R)[1] < 0


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("kind", SCORES)
@given(deviations=st.floats(-40, 40), ratio=st.sampled_from([0.01, 0.6, 1000]))
def test_the_kernel_s_score_equals_the_reference_s(distribution, kind, deviations, ratio):
    options, spread = ScoreOptions(distribution=distribution, score=kind), np.sqrt(R + ratio * R)
    found, expected = (form(options, deviations * spread, ratio * R, R) for form in (evaluate, score))
    np.testing.assert_allclose(*np.multiply([found, expected], [spread, spread**2]), rtol=1e-3, atol=1e-4)


@pytest.mark.parametrize("distribution", DISTRIBUTIONS)
@pytest.mark.parametrize("kind", SCORES)
def test_the_score_is_sound_at_any_scale(distribution, kind):
    options = ScoreOptions(distribution=distribution, score=kind)
    for variance in 10.0 ** np.arange(-12, 22, 2):
        for z in [0, *10.0 ** np.arange(-8, 12, 0.5)]:
            g, slope = evaluate(options, z, variance, 1)
            assert np.isfinite([g, slope]).all()
            if kind == "exact":  # the estimate lies between prediction and sample, and its variance is not negative
                assert -1e-6 * np.sqrt(variance) <= variance * g <= z * (1 + 1e-6) + 1e-6 * np.sqrt(variance)
                assert variance * slope <= 1 + 1e-5


@pytest.mark.parametrize("options", [{"distribution": "t"}, {"score": 1}, {"impulse_rate": 2}, {"impulse_size": 0}])
def test_a_bad_option_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        ScoreOptions(**options)
