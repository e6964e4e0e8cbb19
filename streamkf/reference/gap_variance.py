"""What missing samples add to the error variance, over a whole grey picture."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

LAG = 8


def gap_variance(missing: NDArray[np.bool_], result: Floats, sigma: float, *, sideways: bool) -> Floats:
    """The result's mean squared change over 8 pixels, scaled to each sample's distance from a measured one.

    With `sideways`, the filter also fills a gap from beside it and from the line below.
    """
    measured = np.pad(np.where(missing, np.nan, result), ((LAG, 0), (LAG, 0)), constant_values=np.nan)
    downward, sideward = (
        (measured[LAG:, LAG:] - other) ** 2 for other in (measured[:-LAG, LAG:], measured[LAG:, :-LAG])
    )
    ages = _distances(missing.T).T
    beside = np.minimum(_distances(missing), _distances(missing[:, ::-1])[:, ::-1])
    between = np.pad(~missing[1:], ((0, 1), (0, 0)))
    by_column, means = np.full(result.shape[1], np.nan), np.full(2, np.nan)
    added = np.zeros_like(result)
    for n, gaps in enumerate(missing):
        if n % LAG == 0:
            by_column = _followed(by_column, downward[n])
            means = _followed(means, np.array([_mean(downward[n]), _mean(sideward[n])]))
        down, along = (next(each for each in (*pair, sigma**2) if not np.isnan(each)) for pair in (means, means[::-1]))
        own, age, side = np.nan_to_num(by_column[gaps], nan=down), ages[n, gaps], beside[n, gaps]
        if not sideways:
            added[n, gaps] = own * _growth(age)
            continue
        distance, share = np.minimum(age, side), 1 / (1 + side / age.clip(max=1e30))
        change = ((1 - share) * (own + down) / 2 + share * along) * _growth(distance)
        added[n, gaps] = (change + 0.2 * sigma**2 * (1 - 1 / distance)) * np.where(between[n, gaps], 0.25, 1)
    return added


def _growth(distance: Floats) -> Floats:
    return 4 / (1 + 24 / distance)


def _distances(missing: NDArray[np.bool_]) -> Floats:
    """From the last measured sample to the left, or infinity."""
    places = np.arange(missing.shape[1])
    return np.asarray(places - np.maximum.accumulate(np.where(missing, -np.inf, places), axis=1))


def _mean(values: Floats) -> float:
    return np.nan if np.isnan(values).all() else float(np.nanmean(values))


def _followed(means: Floats, values: Floats) -> Floats:
    return np.where(np.isnan(means), values, np.where(np.isnan(values), means, means + (values - means) / 8))
