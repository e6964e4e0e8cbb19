"""How the streamed reduced update filters meet a picture's borders and gaps."""

import numpy as np

from ..models.nshp import guess_limit, variance_of
from ..models.support import Floats
from .learning import Tuned

RUN_IN = 16
SEED_REACH = 4


def with_run_in(image: Floats) -> Floats:
    return np.pad(image, ((0, 0), (RUN_IN, RUN_IN)), "reflect")


def first_estimates(image: Floats, above: int, margin: int, *, median: bool = False) -> Floats:
    """Zeros, with `margin` more columns each side, under `above` lines that hold the first line's local level."""
    height, width = image.shape
    estimates = np.zeros((above + height, width + 2 * margin))
    for m in range(width):
        near = image[0, max(m - SEED_REACH, 0) : m + SEED_REACH + 1]
        estimates[:above, margin + m] = 0 if np.isnan(near).all() else (np.nanmedian if median else np.nanmean)(near)
    return estimates


def guess_limits(image: Floats, tuned: list[Tuned]) -> Floats:
    """For each line, how large the prediction of a missing sample may be."""
    least = {each: each.sigma * guess_limit(variance_of(each.model)) for each in set(tuned)}
    limits: Floats = np.fmax(np.fmax.reduce(np.abs(image), axis=1), [least[each] for each in tuned[: len(image)]])
    return limits
