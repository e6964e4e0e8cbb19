"""NSHP models for tests."""

import numpy as np
from hypothesis import strategies as st

from streamkf import NSHPModel, fit_model
from tests.pictures import add_noise, scene

# Lopsided, so that a mirrored or transposed index shows.
KNOWN = NSHPModel([[0, 0, 0, 0.5, -0.08], [0.03, 0.17, 0.42, -0.15, 0.02], [0, -0.04, 0.06, 0.03, -0.01]], 30.0)


def separable(along, down, variance=1.0):
    """Its covariance is variance along^|c| down^|r| / ((1 - along²)(1 - down²))."""
    return NSHPModel([[0, 0, along], [0, down, -along * down]], variance)


@st.composite
def models(draw, most=3):
    """Fitted to drawn scenes, at various orders and levels."""
    order = draw(st.integers(1, most)), draw(st.integers(1, most))
    seed = draw(st.integers(0, 50))
    fitted = fit_model(add_noise(scene(48, 64, seed), 3, seed), order)
    return NSHPModel(fitted.coefficients, fitted.variance * draw(st.sampled_from([0.02, 0.3, 1, 100])))


def impulse_response(model, size):
    """Of the recursion, run pixel by pixel from an impulse in the middle of the first line."""
    columns, rows = model.order
    s = np.zeros((size + rows, 2 * size + 2 * columns))
    s[rows, size] = 1
    for n in range(rows, len(s)):
        for m in range(columns, s.shape[1] - columns):
            s[n, m] += np.sum(model.coefficients[::-1, ::-1] * s[n - rows : n + 1, m - columns : m + columns + 1])
    return s[rows:]
