"""The general 2-D model, its reduction to wavefronts, and its two filters on whole grids."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamkf.models import wavefronts
from streamkf.models.state_space import StateSpace2D
from tools.papers.random_systems import (
    conditional_means,
    random_boundary,
    random_covariance,
    random_system,
    simulated_error,
)


@st.composite
def problems(draw):
    """A model, its outputs with some missing, and the options of its filter."""
    rng, shape = np.random.default_rng(draw(st.integers(0, 2**31))), (draw(st.integers(1, 6)), draw(st.integers(1, 6)))
    n, m, p = draw(st.integers(1, 3)), draw(st.integers(0, 2)), draw(st.integers(1, 2))
    model = random_system(rng, n, m, p)
    if draw(st.booleans()):
        model = StateSpace2D(a=model.a, b=model.b, c=model.c, v=model.v, g=rng.normal(size=(3, n, 2)), w=2)
    known = {"inputs": rng.normal(size=(*shape, m)) if m else None, "boundary": random_boundary(rng, shape, n)}
    _, y = model.simulate(shape, seed=rng, **known)
    y[rng.random(y.shape) < draw(st.sampled_from([0, 0.3]))] = np.nan
    return model, y, known


@given(problems())
def test_the_half_plane_filter_is_the_conditional_mean(problem):
    model, y, known = problem
    estimate = model.filter(y, **known)
    states, covariances = conditional_means(model, y, **known)
    np.testing.assert_allclose(estimate.states, states, atol=1e-9)
    np.testing.assert_allclose(estimate.covariances, covariances, atol=1e-9)


@given(problems())
def test_the_wavefronts_are_the_same_system(problem):
    model, y, known = problem
    quiet = StateSpace2D(a=model.a, b=model.b, c=model.c, w=0)
    x, _ = quiet.simulate(y.shape[:2], **known)
    state = None
    for step in quiet.wavefronts(y.shape[:2], boundary=known["boundary"]):
        if state is None:
            state = np.pad(x[0, 0], (0, step.transition.shape[1] - x.shape[2]))
        i, j = step.points.T
        np.testing.assert_allclose(step.output @ state, (x[i, j] @ model.c.T).ravel(), atol=1e-12)
        u = np.zeros(0) if model.b is None else known["inputs"][i, j].ravel()
        state = step.transition @ state + step.input @ u + step.boundary
    assert step.points.tolist() == [[y.shape[0] - 1, y.shape[1] - 1]]


@given(problems(), st.data())
def test_the_quarter_plane_estimate_ignores_all_outside_its_quadrant(problem, data):
    model, y, known = problem
    i, j = (data.draw(st.integers(0, size - 1)) for size in y.shape[:2])
    changed = y + 100 * np.random.default_rng(0).normal(size=y.shape)
    changed[: i + 1, : j + 1] = y[: i + 1, : j + 1]
    before, after = (model.filter(outputs, causality="quarter", **known).states for outputs in (y, changed))
    assert np.array_equal(before[: i + 1, : j + 1], after[: i + 1, : j + 1])


def test_the_half_plane_estimate_does_look_outside_and_gains_by_it():
    model = StateSpace2D(a=[-0.6, 0.8, 0.75], c=1, w=1, v=9)
    _, y = model.simulate((6, 6), seed=0)
    changed = y.copy()
    changed[2, 4] += 10
    half, quarter = (model.filter(y, causality=causality) for causality in ("half", "quarter"))
    assert abs(model.filter(changed).states[3, 3] - half.states[3, 3]) > 0.1
    assert half.covariances[3, 3] < quarter.covariances[3, 3] < 9


@pytest.mark.parametrize("causality", ["half", "quarter"])
def test_the_predicted_error_matches_simulation(causality):
    rng = np.random.default_rng(1)
    runs = 40000
    measured, predicted = simulated_error(rng, random_system(rng, 2, 0, 1), (4, 5), runs, causality)
    np.testing.assert_allclose(measured, predicted, atol=4 * np.sqrt(2 / runs) * predicted.max())


def test_simulate_draws_both_noises_as_the_model_says():
    model = random_system(np.random.default_rng(4), 2, 0, 2)
    x, y = model.simulate((120, 150), seed=0)
    drive = x[1:, 1:] - x[:-1, :-1] @ model.a[0].T - x[1:, :-1] @ model.a[1].T - x[:-1, 1:] @ model.a[2].T
    np.testing.assert_allclose(np.cov(drive.reshape(-1, 2).T), 3 * model.w, atol=0.15 * model.w.max())
    np.testing.assert_allclose(np.cov((y - x @ model.c.T).reshape(-1, 2).T), model.v, atol=0.05 * model.v.max())


def test_a_structured_gain_is_the_best_of_its_structure():
    rng = np.random.default_rng(2)
    joint, allowed = random_covariance(rng, 9), rng.random((5, 4)) < 0.5
    cross, spread = joint[:5, 5:], joint[5:, 5:]
    gain = wavefronts.best_gain(cross, spread, allowed)
    assert not gain[~allowed].any()
    np.testing.assert_allclose((gain @ spread - cross)[allowed], 0, atol=1e-12)  # the slope of the trace of (8)


def test_the_far_triangle_is_filtered_from_the_far_corner():
    rng = np.random.default_rng(3)
    model = random_system(rng, 2, 1, 2)
    y, u, edges = rng.normal(size=(5, 5, 2)), rng.normal(size=(5, 5, 1)), rng.normal(size=(5, 5, 2))
    near, far = (edges[0], edges[:, 0]), (edges[-1], edges[:, -1])
    estimate = model.filter(y, inputs=u, boundary=near, far_boundary=far)
    forwards, _ = conditional_means(model, y, u, near)
    backwards, _ = conditional_means(model, y[::-1, ::-1], u[::-1, ::-1], (far[0][::-1], far[1][::-1]))
    beyond = np.add.outer(np.arange(5), np.arange(5)) > 4
    np.testing.assert_allclose(estimate.states, np.where(beyond[..., None], backwards[::-1, ::-1], forwards), atol=1e-9)


def test_a_model_is_a_frozen_copy_and_pickles():
    a = np.full((3, 1, 1), 0.3)
    model = StateSpace2D(a=a, c=1, w=1)
    a[:] = 9
    assert pickle.loads(pickle.dumps(model)).a[2] == 0.3
    with pytest.raises(ValueError, match="read-only"):
        model.a[0][0, 0] = 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"a": [1, 2]}, "three matrices"),
        ({"a": 1}, "three matrices"),
        ({"c": [1, 2]}, r"a\[0\] must be a matrix of shape \(2, 2\)"),
        ({"w": -1}, "semidefinite"),
        ({"v": 0}, "positive definite"),
        ({"c": np.nan}, "finite"),
        ({"c": "one"}, "real numbers"),
        ({"b": [[[1, 2]], 1, 1]}, r"b\[1\]"),
        ({"g": [[[1, 1]]] * 3, "w": [[1, 0.5], [0, 1]]}, "symmetric"),
    ],
)
def test_a_bad_model_is_refused(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        StateSpace2D(**{"a": [0.1, 0.2, 0.3], "c": 1, "w": 1, **changes})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": np.zeros(3)}, "outputs must have shape"),
        ({"outputs": np.zeros((0, 3))}, "number of rows"),
        ({"causality": "full"}, "causality"),
        ({"inputs": np.zeros((3, 4))}, "takes no inputs"),
        ({"boundary": (np.zeros(3), np.zeros(3))}, "the line of boundary"),
        ({"boundary": (1, 2)}, "corner"),
        ({"boundary": 1}, "pair"),
        ({"far_boundary": (0, 0)}, "square"),
    ],
)
def test_a_bad_grid_is_refused(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        StateSpace2D(a=[0.1, 0.2, 0.3], c=1, w=1).filter(**{"outputs": np.zeros((3, 4)), **options})
