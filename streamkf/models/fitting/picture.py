"""fit_model: an NSHP model from a whole picture.

Where taking the noise out leaves negative power, that is raised to 2% of the noise's variance, or more for a small
picture.

- `least-squares` regresses over the pixels whose neighbours are all present.
- `yule-walker` takes covariances from mean squared differences, and suits many gaps.
- `spectral` factorizes a smoothed spectrum through its cepstrum, as Woods and Radewan do.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from ... import _checks
from ..noise_floor import noise_floor
from ..nshp import NSHPModel
from ..support import Floats, Order, as_order
from .factorization import factorize, smoothed_spectrum
from .normal_equations import solve, yule_walker

_LEAST_LEVEL = 1e-7  # of the spectrum's peak


def fit_model(
    image: ArrayLike, order: int | tuple[int, int] = 2, sigma: float = 0, *, estimator: str = "least-squares"
) -> NSHPModel:
    """Fit a stable NSHP model to a picture.

    image
        (height, width), or (height, width, channels) to fit one model to all channels. NaN marks a missing sample.
    order
        M, or (M1, M2): the reach along the line, and the number of lines up.
    sigma
        The standard deviation of the white noise that is in `image`. The model is of the picture without it.
    estimator
        "least-squares", "yule-walker" or "spectral".

    >>> rough = np.random.default_rng(0).normal(0, 1, (60, 80)).cumsum(axis=1)
    >>> streamkf.fit_model(rough, order=1).coefficients.shape
    (2, 3)
    """
    checked = as_order("order", order)
    sigma = _checks.real("sigma", sigma, 0)
    if estimator not in ESTIMATORS:
        raise ValueError(f"there is no estimator {estimator!r}; choose from {', '.join(ESTIMATORS)}")
    planes = _centred_planes(image, checked)
    unit = max(float(np.nanmax(np.abs(planes))), sigma)
    if unit == 0:
        raise ValueError("the picture is constant, so there is nothing to fit a model to")
    model = ESTIMATORS[estimator](planes / unit, checked, (sigma / unit) ** 2)
    variance = model.variance * unit * unit
    if not 0 < variance < math.inf:
        raise ValueError(f"the variance of values of size {unit:g} is beyond float64: rescale the picture")
    return NSHPModel(model.coefficients, variance)


def _centred_planes(image: ArrayLike, order: Order) -> Floats:
    array: _checks.Array = np.ma.asarray(_checks.as_shown(image))
    if array.dtype.kind not in "iuf":
        raise TypeError(f"image must hold real numbers, not {array.dtype}")
    if array.ndim not in (2, 3):
        raise ValueError(f"image must have shape (height, width) or (height, width, channels), not {array.shape}")
    least = 2 * order[1] + 2, 4 * order[0] + 2
    if array.shape[0] < least[0] or array.shape[1] < least[1]:
        raise ValueError(
            f"a model of order {order[0]}x{order[1]} needs at least {least[0]} lines of {least[1]} pixels, "
            f"not {array.shape[0]} of {array.shape[1]}"
        )
    planes = np.moveaxis(np.atleast_3d(np.ma.filled(array.astype(np.float64), np.nan)), 2, 0)
    planes[np.isinf(planes)] = np.nan
    centred = [plane - np.nanmean(plane) for plane in planes if not np.isnan(plane).all()]
    if not centred:
        raise ValueError("every sample of the picture is missing")
    return np.array(centred)


def _least_squares(planes: Floats, order: Order, noise_variance: float) -> NSHPModel:
    """Over the pixels whose whole support is present, with the noise taken out of the normal equations."""
    columns, rows = order
    windows = sliding_window_view(planes, (rows + 1, 2 * columns + 1), axis=(1, 2))[..., ::-1, ::-1]
    size = (rows + 1) * (2 * columns + 1) - columns
    products, count = np.zeros((size, size)), 0
    for plane in windows:
        for line in plane:
            points = line.reshape(len(line), -1)[:, columns:]
            points = points[~np.isnan(points.sum(axis=1))]
            products += points.T @ points
            count += len(points)
    if count < size or not (products.any() or noise_variance):
        raise ValueError('too few pixels have all their neighbours for least squares; try the "yule-walker" estimator')
    return solve(products / count - noise_variance * np.eye(size), order, noise_floor(noise_variance, count))


def _yule_walker(planes: Floats, order: Order, noise_variance: float) -> NSHPModel:
    """The covariance comes from mean squared differences, which the borders and gaps disturb far less than products."""
    columns, rows = 2 * order[0], order[1]
    height, width = planes.shape[1:]
    covariance = np.full((rows + 1, 2 * columns + 1), np.nanmean(planes**2))
    for (r, c), _ in np.ndenumerate(covariance):
        left = c - columns
        later = planes[:, r:, max(left, 0) : width + min(left, 0)]
        differences = later - planes[:, : height - r, max(-left, 0) : width - max(left, 0)]
        if np.isnan(differences).all():
            raise ValueError(f"no two samples of the picture lie {r} lines and {abs(left)} columns apart")
        covariance[r, c] -= np.nanmean(differences**2) / 2
    covariance[0, columns] -= noise_variance
    return yule_walker(covariance, order, noise_floor(noise_variance, np.isfinite(planes).sum()))


def _spectral(planes: Floats, order: Order, noise_variance: float) -> NSHPModel:
    spectrum = smoothed_spectrum(planes)
    # One frequency rests on fewer samples than a moment does.
    floor = max(noise_floor(noise_variance, np.isfinite(planes).sum() / 16), _LEAST_LEVEL * spectrum.max())
    return factorize(np.maximum(spectrum - noise_variance, floor), order)


ESTIMATORS: dict[str, Callable[[Floats, Order, float], NSHPModel]] = {
    "least-squares": _least_squares,
    "yule-walker": _yule_walker,
    "spectral": _spectral,
}
