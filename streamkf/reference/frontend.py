"""What is done to a picture around a kernel that wants repaired lines, when sigma is given."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Kernel = Callable[[Floats, float], Floats]  # (grey or colour picture with no gaps, sigma)


def with_frontend(kernel: Kernel, image: Floats, sigma: float, limits: tuple[float, float] | None = None) -> Floats:
    """Filter a picture of shape (height, width) or (height, width, channels), with NaN for gaps."""
    planes = np.atleast_3d(unclip(image, sigma, limits) if limits else image)
    planes = np.dstack([repair(plane, sigma) for plane in np.moveaxis(planes, 2, 0)])
    groups = [planes] if planes.shape[2] == 3 else np.moveaxis(planes, 2, 0)
    result: Floats = np.dstack([kernel(group, sigma) for group in groups]).reshape(image.shape)
    return result.clip(*limits) if limits else result


def unclip(image: Floats, sigma: float, limits: tuple[float, float]) -> Floats:
    black, white = limits
    pushed: Floats = image + 0.7 * sigma * ((image == white).astype(float) - (image == black))
    return pushed


def repair(image: Floats, sigma: float) -> Floats:
    """Fill the gaps of a grey picture, and reject its impulses from the line at which it proves to have them."""
    height, width = image.shape
    known = np.pad(image, 1, constant_values=np.nan)
    result = np.empty_like(image)
    evidence, rejecting = 0.0, False
    for n in range(height):
        line = image[n]
        window = np.stack([known[n + r, c : c + width] for r in range(3) for c in range(3)]).reshape(3, 3, width)
        window[1, 1] = np.nan
        present = ~np.isnan(window)
        count = present.sum(axis=(0, 1))
        with np.errstate(invalid="ignore"):
            window = np.where(present, window, np.nansum(window, axis=(0, 1)) / count)
        ranked = np.sort(np.delete(np.where(present, window, window[::-1, ::-1]).reshape(9, width), 4, axis=0), axis=0)
        low, high = ranked[1], ranked[-2]
        beyond = np.maximum(line - high, low - line)

        watched = (count == 8) & ~np.isnan(line) & (ranked[-1] - ranked[0] < 5.25 * sigma)
        if n >= 16 and evidence == 0:
            watched &= np.arange(width) // 128 == n % -(-width // 128)
        lone = beyond > 4.25 * sigma + 4 * np.maximum(high - low - 2 * sigma, 0)
        found = np.minimum(beyond[lone & watched] / (10 * sigma), 1) ** 2
        evidence = float(np.clip(evidence + found.sum() - watched.sum() / 2048, 0, 16))
        rejecting = evidence > (0 if rejecting else 3.2)

        guess = _interpolate(window.clip(low, high) if rejecting else window, present, sigma)
        rejected = rejecting * np.interp(beyond / np.hypot(sigma, 0.2 * (high - low)), [2, 5], [0, 1])
        mended = np.where(np.isnan(line), guess, np.where(rejected > 0, line + rejected * (guess - line), line))
        filled = np.flatnonzero(~np.isnan(mended))
        if filled.size:
            result[n] = mended[filled[np.maximum(np.searchsorted(filled, np.arange(width), side="right") - 1, 0)]]
            known[n + 1, 1:-1] = np.where(np.isnan(line), result[n], line)
        else:
            result[n] = 0
    return result


def _interpolate(window: Floats, present: Flags, sigma: float) -> Floats:
    """A weighted mean of the four pairs of opposite neighbours in a (3, 3, width) window."""
    ring = [(r, c) for r in range(3) for c in range(3) if (r, c) != (1, 1)]
    total = weights = np.zeros(window.shape[2])
    for down, right in (0, 1), (1, 0), (1, 1), (1, -1):
        steps = [window[r, c] - window[r + down, c + right] for r, c in ring if (r + down, c + right) in ring]
        ends = [1 - down, 1 + down], [1 - right, 1 + right]
        change = 0.75 * np.mean(np.square(steps), axis=0) + 0.25 * np.diff(window[ends], axis=0)[0] ** 2
        count = present[ends].sum(axis=0)
        weight = np.array([0, 0.1, 1])[count] * (0.4 if down and right else 1) / (change / sigma**2 + 8) ** 2
        total = total + weight * (window[ends] * present[ends]).sum(axis=0) / np.maximum(count, 1)
        weights = weights + weight
    return total / weights
