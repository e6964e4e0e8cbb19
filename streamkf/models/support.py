"""The nonsymmetric half-plane, and the layout of arrays over it.

An order is (M1, M2): M1 pixels either way along the line, and M2 lines up. An array over lags has shape
(M2 + 1, 2 M1 + 1), and its entry [r, M1 + c] belongs to the pixel r lines up and c to the left.
"""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _checks

Floats = NDArray[np.float64]
Order = tuple[int, int]


def as_order(name: str, order: object, most: int = _checks.MOST_ORDER) -> Order:
    """A caller's M, which means (M, M), or pair."""
    pair = order if isinstance(order, tuple | list) else (order, order)
    if len(pair) != 2:
        raise TypeError(f"{name} must be a whole number or a pair (along the line, lines up), not {order!r}")
    return _checks.whole(name, pair[0], 1, most), _checks.whole(name, pair[1], 1, most)


def order_of(array: NDArray[Any]) -> Order:
    return array.shape[1] // 2, array.shape[0] - 1


@cache
def lags(order: Order) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Lines up and pixels to the left of the present pixel, then of its support, from the latest back."""
    columns, rows = order
    up, left = np.divmod(np.arange(columns, (rows + 1) * (2 * columns + 1)), 2 * columns + 1)
    return up, left - columns


def laid_out(values: Floats, order: Order) -> Floats:
    """The array over lags that holds `values`, which come in the sequence of `lags`."""
    return np.concatenate([np.zeros(order[0]), values]).reshape(order[1] + 1, -1)


def at_lags(covariance: Floats, up: NDArray[np.intp], left: NDArray[np.intp]) -> Floats:
    """Look up a covariance, which is the same at opposite lags."""
    found: Floats = covariance[np.abs(up), covariance.shape[1] // 2 + np.where(up < 0, -left, left)]
    return found


def joint_matrix(covariance: Floats, up: NDArray[np.intp], left: NDArray[np.intp]) -> Floats:
    """The covariance matrix of the pixels at these places."""
    return at_lags(covariance, up[:, None] - up, left[:, None] - left)


def whitener(coefficients: Floats) -> Floats:
    """A = 1 - C, the filter that turns the picture into the model's white drive."""
    polynomial = -coefficients
    polynomial[0, polynomial.shape[1] // 2] = 1
    return polynomial


def predictor_of(polynomial: Floats) -> Floats:
    """C = 1 - A."""
    coefficients = -polynomial
    coefficients[0, coefficients.shape[1] // 2] = 0
    return coefficients
