"""The filters that the streamed ones approximate, and the linear algebra that those must equal.

Here the picture is zero outside its borders, has zero mean, and NaN marks a gap.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ..models.nshp import NSHPModel
from ..models.support import Floats, Order, lags


def _raster_numbers(n: int, m: int, width: int, order: Order) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Of pixel (n, m) and of the pixels of its half-plane that are in the picture; and which of `lags` those are."""
    up, left = lags(order)
    inside = (up <= n) & (left <= m) & (m - left < width)
    return ((n - up) * width + m - left)[inside], inside


def _recursion_matrix(model: NSHPModel, height: int, width: int) -> Floats:
    """C, in s = C s + w over the pixels in raster order."""
    C = np.zeros((height * width, height * width))
    for p, (n, m) in enumerate(np.ndindex(height, width)):
        numbers, inside = _raster_numbers(n, m, width, model.order)
        C[p, numbers] = model.coefficients.ravel()[model.order[0] :][inside]
    return C


def conditional_mean(image: Floats, model: NSHPModel, sigma: float, seen: Callable[[int, int], int]) -> Floats:
    """The mean of each pixel (n, m), given the first `seen(n, m)` samples in raster order."""
    y = image.ravel()
    response = np.linalg.inv(np.eye(y.size) - _recursion_matrix(model, *image.shape))
    joint = model.variance * response @ response.T
    result = np.empty(y.size)
    for p, (n, m) in enumerate(np.ndindex(image.shape)):
        known = np.flatnonzero(~np.isnan(y[: seen(n, m)]))
        observed = joint[np.ix_(known, known)] + sigma**2 * np.eye(len(known))
        result[p] = joint[p, known] @ np.linalg.solve(observed, y[known])
    return result.reshape(image.shape)


def scalar_kalman(
    image: Floats, model: NSHPModel, sigma: float, *, update: Order | None = None, band: int | None = None
) -> tuple[Floats, Floats]:
    """Woods and Radewan's scalar filter (11): each pixel's estimate and error variance as it leaves the state.

    With `update`, the order of an update region, it is the full-width RUKF of (56) to (61). With `band` as well, it
    keeps covariances only that many columns either side of the present pixel, as in (64) and (65).
    """
    height, width = image.shape
    columns, rows = np.maximum(model.order, update or 0)
    size = rows * width + columns + 1  # pixel number p has place p % size in the state
    coefficients = model.coefficients.ravel()[model.order[0] :]
    x, variance, P = np.zeros(image.size), np.zeros(image.size), np.zeros((size, size))
    for p, (n, m) in enumerate(np.ndindex(height, width)):
        numbers, inside = _raster_numbers(n, m, width, model.order)
        support, c, here = numbers[1:], coefficients[inside][1:], p % size
        x[p] = c @ x[support]  # (56)
        h = c @ P[support % size]  # (57)
        h[here] = c @ h[support % size] + model.variance  # (58)
        if band is not None:
            held = p - (p - np.arange(size)) % size
            h[np.abs(held % width - m) > band] = 0
        P[here] = P[:, here] = h

        region = _raster_numbers(n, m, width, update)[0] if update else np.arange(max(p + 1 - size, 0), p + 1)
        places = region % size
        if not np.isnan(image[n, m]):
            gain = h[places] / (h[here] + sigma**2)  # (59)
            x[region] += gain * (image[n, m] - x[p])  # (60)
            P[places] -= np.outer(gain, h)  # (61)
            P[:, places] = P[places].T
        variance[region] = P[places, places]
    return x.reshape(image.shape), variance.reshape(image.shape)


def vector_kalman(image: Floats, model: NSHPModel, sigma: float) -> Floats:
    """Woods and Radewan's vector filter (13), with one more line in the state: each comes out M2 lines late."""
    height, width = image.shape
    rows = model.order[1]
    size = (rows + 1) * width
    *earlier, along = np.hsplit(_recursion_matrix(model, rows + 1, width)[-width:], rows + 1)
    G = np.linalg.inv(np.eye(width) - along)
    F = np.eye(size, k=-width)  # (20)
    F[:width, :-width] = G @ np.hstack(earlier[::-1])  # (21)
    x, P, result = np.zeros(size), np.zeros((size, size)), np.empty((rows + height, width))
    for n, line in enumerate(image):
        x, P = F @ x, F @ P @ F.T
        P[:width, :width] += model.variance * G @ G.T
        known = np.flatnonzero(~np.isnan(line))
        K = np.linalg.solve(P[np.ix_(known, known)] + sigma**2 * np.eye(len(known)), P[known]).T
        x, P = x + K @ (line[known] - x[known]), P - K @ P[known]
        result[n : n + rows + 1] = x.reshape(rows + 1, width)[::-1]
    return result[rows:]
