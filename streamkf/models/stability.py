"""Whether a half-plane recursion 1/A dies away, and how to make it.

It does when the recursion along one line does, and when, at every frequency along the line, the recursion from line
to line does. Each of those is a polynomial in one variable, which the Schur-Cohn test settles.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .support import Floats, order_of

SAFE_RADIUS = 0.998  # of the poles: the margin covers float32 and the frequencies between those tested
NEARLY_STABLE = 1.01  # damping from this radius does no harm, while more would spoil the lowest frequencies
_FREQUENCIES = 512
_DAMPINGS = [1.0, *(1 - 0.001 * 1.5**step for step in range(17)), 0.1, 0.01, 0.0]


def by_frequency(polynomial: Floats, size: int = _FREQUENCIES) -> NDArray[np.complex128]:
    """Each line of an array over lags, transformed along the line: (lines, size / 2 + 1)."""
    columns, rows = order_of(polynomial)
    wrapped = np.zeros((rows + 1, size))
    wrapped[:, np.arange(-columns, columns + 1)] = polynomial
    return np.fft.rfft(wrapped)


def step_down(monic: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """Levinson's recursion backwards along axis 0: the predictor of each order from the highest to the first."""
    while len(monic) > 1:
        yield monic
        reflection = monic[-1]
        monic = (monic[:-1] - reflection * monic[:0:-1].conj()) / (1 - np.abs(reflection) ** 2)


def covariance_down(spectra: NDArray[np.complex128], lines: int) -> NDArray[np.complex128]:
    """Of 1/A driven by white noise of variance 1, at each frequency of `by_frequency`, for lags of 0 to `lines` - 1."""
    predictors = list(step_down(spectra / spectra[0]))[::-1]
    unexplained = np.prod([1 - np.abs(predictor[-1]) ** 2 for predictor in predictors], axis=0)
    by_line = [1 / np.abs(spectra[0]) ** 2 / unexplained]
    for r in range(1, lines):
        predictor = predictors[min(r, len(predictors)) - 1]
        by_line.append(-sum(predictor[k] * by_line[r - k] for k in range(1, len(predictor))))
    return np.array(by_line, np.complex128)


def roots_within(polynomials: NDArray[Any], radius: float) -> bool:
    with np.errstate(all="ignore"):
        scaled = polynomials / polynomials[0] / radius ** np.arange(len(polynomials))[:, None]
        return all((np.abs(predictor[-1]) < 1).all() for predictor in step_down(scaled))


def stable_along(polynomial: Floats, radius: float) -> bool:
    """The same test on plain floats, which for one polynomial is many times quicker."""
    monic = [value / radius**k for k, value in enumerate(polynomial[0, polynomial.shape[1] // 2 :].tolist())]
    while len(monic) > 1 and abs(reflection := monic[-1]) < 1:
        monic = [(a - reflection * b) / (1 - reflection**2) for a, b in zip(monic[:-1], monic[:0:-1], strict=True)]
    return len(monic) == 1


def is_stable(polynomial: Floats, radius: float = 1.0) -> bool:
    return stable_along(polynomial, radius) and roots_within(by_frequency(polynomial), radius)


def damped(polynomial: Floats) -> Floats:
    """Draw the poles in to SAFE_RADIUS, as little as will do. Scaling lag k by d^k scales them by d."""
    columns, rows = order_of(polynomial)
    along = polynomial.copy()
    for damping in _DAMPINGS:
        along[0, columns:] = polynomial[0, columns:] * damping ** np.arange(columns + 1)
        if stable_along(along, SAFE_RADIUS):
            break
    spectra = by_frequency(along)
    for damping in _DAMPINGS:
        scale = damping ** np.arange(rows + 1)[:, None]
        if roots_within(spectra * scale, SAFE_RADIUS):
            break
    return along * scale
