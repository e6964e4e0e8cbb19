"""NSHP models for tests."""

import numpy as np
from hypothesis import strategies as st

from streamkf import NSHPModel, fit_model
from streamkf.reference.learning import learned, white_variances
from streamkf.reference.mean import running_mean
from tests.pictures import add_noise, scene

# Lopsided, so that a mirrored or transposed index shows.
KNOWN = NSHPModel([[0, 0, 0, 0.5, -0.08], [0.03, 0.17, 0.42, -0.15, 0.02], [0, -0.04, 0.06, 0.03, -0.01]], 30.0)


def separable(along, down, variance=1.0):
    """Its covariance is variance along^|c| down^|r| / ((1 - along²)(1 - down²))."""
    return NSHPModel([[0, 0, along], [0, down, -along * down]], variance)


orders = st.tuples(st.integers(1, 3), st.integers(1, 3))


@st.composite
def models(draw, most=3):
    """Fitted to drawn scenes, at various orders and levels."""
    order = draw(st.integers(1, most)), draw(st.integers(1, most))
    seed = draw(st.integers(0, 50))
    fitted = fit_model(add_noise(scene(48, 64, seed), 3, seed), order)
    return NSHPModel(fitted.coefficients, fitted.variance * draw(st.sampled_from([0.02, 0.3, 1, 100])))


def tuned_for(image, sigma, method):
    """What `method` is designed for at each line of a picture, whose running mean it takes out."""
    variances = white_variances(image, sigma, len(image) + 1)
    return learned(method, image - running_mean(image), variances, filtered_late=int(method.model is None))


def impulse_response(model, size):
    """Of the recursion, run pixel by pixel from an impulse in the middle of the first line."""
    columns, rows = model.order
    s = np.zeros((size + rows, 2 * size + 2 * columns))
    s[rows, size] = 1
    for n in range(rows, len(s)):
        for m in range(columns, s.shape[1] - columns):
            s[n, m] += np.sum(model.coefficients[::-1, ::-1] * s[n - rows : n + 1, m - columns : m + columns + 1])
    return s[rows:]
