"""The filter down each column, with the drift that a line shares, over a whole image."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Curve = Callable[[Floats], Floats]  # the noise's variance at each column's level

RUN = 64  # columns whose noise is seeded together


def still(image: Floats, noise: float | Curve | None, least_variance: float = 1e-12) -> tuple[Floats, Floats]:
    """The estimate and its error variance, for a grey picture with NaN for gaps.

    `noise` is a sigma, a curve, or None to estimate it. A curve or an estimate is at least `least_variance`.
    """
    width = image.shape[1]
    columns = _ColumnNoise(width, least_variance)

    def variance_at(level: Floats) -> Floats:
        if noise is None:
            return columns.variances.copy()
        return np.fmax(noise(level), least_variance) if callable(noise) else np.full(width, noise**2)

    x, p, d = np.full(width, np.nan), np.ones(width), np.zeros(width)
    first = image[~np.isnan(image).all(axis=1)][:1]
    level = float(np.sort(first[~np.isnan(first)])[np.isfinite(first).sum() // 2]) if first.size else 0.0
    result, variances = np.empty_like(image), np.empty_like(image)
    for n, y in enumerate(image):
        level, offset, slope = shared_drift(x, y - x, variance_at(x), level)
        shift = np.nan_to_num(offset + slope * (x - level))
        variance = variance_at(np.fmax(x, y))
        x = x + shift
        seen = ~np.isnan(y - x)
        e = np.where(seen, y - x, 0)
        d = np.where(seen, 0.8 * d + 0.2 * e, d)
        change = np.maximum(e**2 / variance - 25, 0) + np.maximum(d**2 / variance - 1.3, 0)
        p = p + 1e-4 + seen * change
        gain = seen * p / (p + 1)
        p = np.where(seen, gain, np.where(np.isnan(x), 1, p))
        x = np.where(np.isnan(x), y, x + gain * e)
        known = np.flatnonzero(~np.isnan(x))
        result[n] = np.interp(np.arange(width), known, x[known]) if known.size else 0
        variances[n] = p * variance
        if noise is None:
            columns.learn(y, shift)
    return result, variances


def shared_drift(x: Floats, e: Floats, variance: Floats, level: float) -> tuple[float, float, float]:
    """(level, offset, slope) in e = offset + slope (x - level), shrunk by the doubt that the columns agree on it."""
    seen = ~np.isnan(e)
    u, e, variance = x[seen] - level, e[seen], variance[seen]
    shares = 1 / (1 + e**2 / (64 * variance)) ** 2
    count, w = shares.sum(), shares / variance
    if count <= 1e-6:
        return level, 0.0, 0.0
    middle, offset = np.average(u, weights=w), np.average(e, weights=w)
    spread, moment = w @ (u - middle) ** 2, w @ ((u - middle) * e)
    breadth = (w @ u**2) ** 2 / (w.sum() * (w @ u**4) + 1e-300)
    slope = np.clip(10 * breadth - 0.5, 0, 1) * moment / (spread + 100 * count)
    explained = w.sum() * offset**2 + slope * moment
    doubt = 10 + 0.0064 * count + 2 * max(w @ e**2 - explained - 1.2 * count, 0)
    trust = 1 - doubt / max(explained, doubt)
    return float(level + middle), float(trust * offset), float(trust * slope)


class _ColumnNoise:
    """A clipped running mean of each column's squared second differences, seeded from those of its run."""

    def __init__(self, width: int, least: float) -> None:
        self.variances = np.full(width, 1e-12)
        self._least = least
        self._last, self._steps = np.full((2, width), np.nan)
        self._runs = [{"lines": 0.0, "high": 0.0, "ratios": 0.0, "count": 0.0} for _ in range(0, width, RUN)]

    def learn(self, y: Floats, shift: Floats) -> None:
        steps = y - self._last - shift
        squares = (steps - self._steps) ** 2 / 6
        self._last, self._steps = y, steps
        for index, run in enumerate(self._runs):
            part = slice(index * RUN, (index + 1) * RUN)
            seen = ~np.isnan(squares[part])
            if run["lines"]:
                self._follow(run, self.variances[part], squares[part][seen], seen)
            if not run["lines"] and seen.any():
                seed = np.inf
                for _ in range(24):
                    seed = np.minimum(squares[part][seen], 4 * seed).mean() / 0.92
                self.variances[part] = max(seed, self._least)
                run.update(lines=8, high=0, ratios=0, count=0)

    def _follow(self, run: dict[str, float], variances: Floats, squares: Floats, seen: NDArray[np.bool_]) -> None:
        old = variances[seen]
        squares = np.minimum(squares, 9 * old)
        variances[seen] = np.maximum(old + (squares - old) / run["lines"], self._least)
        run["lines"] = min(run["lines"] + 1, 128)
        run["ratios"] += (np.maximum(squares, self._least) / old).sum()
        run["count"] += seen.sum()
        if run["count"] >= 48:
            run["high"] = run["high"] + 1 if run["ratios"] > 4 * run["count"] else 0
            if run["high"] == 4 or 4 * run["ratios"] < run["count"]:
                run["lines"] = 0
            run["ratios"] = run["count"] = 0
