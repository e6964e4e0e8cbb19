"""The filter down each column, with the drift that a line shares, over a whole image."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from .ramp import ramp

Floats = NDArray[np.float64]
Curve = Callable[[Floats], Floats]  # the noise's variance at each column's level

RUN = 64  # columns whose noise is seeded together


def still(
    image: Floats, noise: float | Curve | None, least_variance: float = 1e-12, average: float = 100
) -> tuple[Floats, Floats]:
    """The estimate and its error variance, for a grey picture with NaN for gaps.

    `noise` is a sigma, a curve, or None to estimate it. A curve or an estimate is at least `least_variance`.
    """
    width = image.shape[1]
    columns = _ColumnNoise(width, least_variance)

    def variance_at(level: Floats) -> Floats:
        if noise is None:
            return columns.variances
        return np.fmax(noise(level), least_variance) if callable(noise) else np.full(width, noise**2)

    x, p, d, u, skew = np.full(width, np.nan), np.ones(width), np.zeros(width), np.ones(width), 0.0
    first = image[~np.isnan(image).all(axis=1)][:1]
    level = float(np.sort(first[~np.isnan(first)])[np.isfinite(first).sum() // 2]) if first.size else 0.0
    fresh = _fresh_lines(image)
    result, variances = np.empty_like(image), np.empty_like(image)
    for n, y in enumerate(image):
        if not fresh[n]:
            result[n], variances[n] = result[n - 1], p * variance_at(np.fmax(x, y))
            continue
        has_noise = noise is not None or columns.are_seeded
        level, offset, slope = shared_drift(x, np.where(has_noise, y - x, np.nan), variance_at(x), level)
        shift = np.nan_to_num(offset + slope * (x - level))
        x = x + shift
        variance = variance_at(np.fmax(x, y))
        seen = ~np.isnan(y - x)
        e = np.where(seen, y - x, 0)
        if fresh[:n].sum() % 8 == 7:
            signed_squares = ((e - d) * abs(e - d) / variance).clip(-16, 16)[seen]
            skew += np.clip((signed_squares - skew).sum() / max(seen.sum(), 64), -1, 1) / 8
        d = np.where(seen, 0.8 * d + 0.2 * e, d)
        allowed = variance * (1 + 32 * skew**2)
        change = np.maximum(e**2 / allowed - 25, 0) + np.maximum(d**2 / allowed - 1.3, 0)
        p = np.maximum(p + 1 / max(average * (average - 1), 1e-6) + seen * change, np.minimum(u - 1, 4 * (u - 1.8)))
        u = u + seen * (np.minimum(e**2 / variance, 9 * np.maximum(u / 2, 1)) - u) / 32
        gain = seen * p / (p + 1)
        p = np.where(seen, gain, np.where(np.isnan(x), 1, p))
        x = np.where(np.isnan(x), y, x + gain * e)
        known = np.flatnonzero(~np.isnan(x))
        result[n] = np.interp(np.arange(width), known, x[known]) if known.size else 0
        variances[n] = p * variance
        if noise is None:
            columns.learn(y, shift)
    return result, variances


def _fresh_lines(image: Floats) -> NDArray[np.bool_]:
    """All but the first 255 exact repeats of a line that changed in columns of every remainder modulo 8."""
    fresh, last, repeats_left = np.ones(len(image), bool), np.full(image.shape[1], np.nan), 0
    for n, y in enumerate(image):
        if changed := set(np.flatnonzero((y != last) & ~(np.isnan(y) & np.isnan(last))) % 8):
            last, repeats_left = y, 255 if len(changed) == 8 else 0
        elif repeats_left and not np.isnan(y).all():
            fresh[n], repeats_left = False, repeats_left - 1
    return fresh


def shared_drift(x: Floats, e: Floats, variance: Floats, level: float) -> tuple[float, float, float]:
    """(level, offset, slope) in e = offset + slope (x - level), shrunk toward zero unless the columns agree on it."""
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
    threshold = 10 + 0.0064 * count + 2 * max(w @ e**2 - explained - 1.2 * count, 0)
    shrinkage = 1 - threshold / max(explained, threshold)
    return float(level + middle), float(shrinkage * offset), float(shrinkage * slope)


class _ColumnNoise:
    """Clipped running means of each column's squared second differences, seeded from those of its run.

    Row 0 has the differences down the lines. Row 1 has their second differences along the line, in which a peak that
    flickers hardly shows.
    """

    def __init__(self, width: int, least: float) -> None:
        self.variances = np.full(width, 1e-12)
        self._means = np.zeros((2, width))
        self._least = least
        self._last, self._steps = np.full((2, width), np.nan)
        self._runs = [{"lines": 0.0, "high": 0.0, "ratios": 0.0, "count": 0.0} for _ in range(0, width, RUN)]

    @property
    def are_seeded(self) -> NDArray[np.bool_]:
        return np.asarray(self._means[0] > 0)

    def learn(self, y: Floats, shift: Floats) -> None:
        steps = y - self._last - shift
        bends = steps - self._steps
        own = np.diff(np.pad(bends, 1, constant_values=np.nan), 2)
        squares = np.array([bends**2 / 6, np.where(np.isnan(own), bends**2 / 6, own**2 / 36)])
        self._last, self._steps = y, steps
        for index, run in enumerate(self._runs):
            part = slice(index * RUN, (index + 1) * RUN)
            seen = ~np.isnan(bends[part])
            if run["lines"]:
                self._follow(run, self._means[:, part], squares[:, part][:, seen], seen)
            if not run["lines"] and seen.any():
                seeds = np.full((2, 1), np.inf)
                for _ in range(24):
                    seeds = np.minimum(squares[:, part][:, seen], 4 * seeds).mean(axis=1, keepdims=True) / 0.92
                self._means[:, part] = np.maximum(seeds, self._least)
                run.update(lines=8, high=0, ratios=0, count=0)
        whole, own = np.maximum(self._means, 1e-12)
        own /= np.minimum(own / whole, 1).mean()
        self.variances = whole + ramp(own / whole, 0.55, 0.4) * (np.minimum(own, 1 / np.mean(1 / whole)) - whole)

    def _follow(self, run: dict[str, float], means: Floats, squares: Floats, seen: NDArray[np.bool_]) -> None:
        old = means[:, seen]
        squares = np.minimum(squares, 9 * old)
        means[:, seen] = np.maximum(old + (squares - old) / run["lines"], self._least)
        run["lines"] = min(run["lines"] + 1, 128)
        run["ratios"] += (np.maximum(squares[0], self._least) / old[0]).sum()
        run["count"] += seen.sum()
        if run["count"] >= 48:
            run["high"] = run["high"] + 1 if run["ratios"] > 4 * run["count"] else 0
            if run["high"] == 4 or 4 * run["ratios"] < run["count"]:
                run["lines"] = 0
            run["ratios"] = run["count"] = 0
