"""Missing samples, filled from their nearest neighbours."""

import numpy as np

from ..models.support import Floats


def interpolate(image: Floats, along: float, reach: int) -> Floats:
    """A weighted mean, or zero where there is nothing to take one of.

    It holds the nearest samples to the left and right, each weighted `along` / distance; the nearest up to `reach`
    lines below, weighted 1 / distance; and the filled sample above, weighted 1, or at most `along` if none is below.
    """
    filled = image.copy()
    for n, m in np.argwhere(np.isnan(image)):
        beside = np.flatnonzero(~np.isnan(image[n]))
        below = 1 + np.flatnonzero(~np.isnan(image[n + 1 : n + 1 + reach, m]))
        neighbours = [(image[n, k], along / abs(k - m)) for k in (*beside[beside < m][-1:], *beside[beside > m][:1])]
        neighbours += [(image[n + down, m], 1 / down) for down in below[:1]]
        if n > 0:
            neighbours.append((filled[n - 1, m], 1 if below.size else min(along, 1)))
        filled[n, m] = sum(v * w for v, w in neighbours) / sum(w for _, w in neighbours) if neighbours else 0
    return filled
