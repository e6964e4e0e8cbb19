"""The adaptive strip filter over a whole image. Arrays are (line, strip, bin), in units of the noise."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..models.adaptive import PassConstants, fitted_passes

Array = NDArray[Any]
WIDTH, STEP, BORDER = 16, 8, 48
FLOOR = 0.05


@dataclass(frozen=True)
class LocalModels:
    """x(n) = a x(n-1) + w, with w of variance q. Bins are in the order: level, highest frequency, the complex ones."""

    a: Array
    q: Array
    shrinkage: Array
    trust: Array


def _log2(value: Array) -> Array:
    """Exact at powers of two and linear between, as a float's bits are."""
    mantissa, exponent = np.frexp(value)
    return np.asarray(exponent + 2 * mantissa - 2)


def _exp2(value: Array, lowest: int, highest: int) -> Array:
    value = value.clip(lowest, highest)
    return np.asarray(2 ** np.floor(value) * (1 + value % 1))


def to_bins(fitted: PassConstants, extended: Array, start: int) -> Array:
    coefficients = sliding_window_view(extended[:, start:], WIDTH, axis=1)[:, ::STEP] @ fitted.analysis.T
    return np.concatenate([coefficients[..., [0, 8]], coefficients[..., 1:8] + 1j * coefficients[..., 9:]], -1)


def to_strips(fitted: PassConstants, bins: Array) -> Array:
    coefficients = np.concatenate([bins[..., :1].real, bins[..., 2:].real, bins[..., 1:2].real, bins[..., 2:].imag], -1)
    return np.asarray(coefficients @ np.linalg.inv(fitted.analysis).T)


def averaged_moments(fitted: PassConstants, y: Array) -> Array:
    now, before = (y[1:], y[:-1]) if len(y) > 1 else (y, y)
    power, change, lag = abs(now) ** 2, abs(now - before) ** 2, (now * before.conj())[..., 2:]
    moments = np.concatenate(
        [power[..., 2:], change[..., 2:], lag.real, lag.imag, power[..., 1:2], change[..., [1, 0, 0, 0]]], -1
    )
    reach = fitted.ahead
    moments = np.pad(moments, ((reach + len(y) - len(now), reach), (1, 1), (0, 0)), mode="edge")
    down = np.einsum("lsmt,mt->lsm", sliding_window_view(moments, 2 * reach + 1, axis=0), fitted.taps)
    return np.asarray((1 - 2 * fitted.sideways) * down[:, 1:-1] + fitted.sideways * (down[:, :-2] + down[:, 2:]))


def identify(fitted: PassConstants, y: Array) -> LocalModels:
    power, change, lag_re, lag_im, real = np.split(averaged_moments(fitted, y), [7, 14, 21, 28], axis=-1)
    lag = lag_re + fitted.prior + 1j * lag_im
    size = np.sqrt(abs(lag) ** 2 + 1e-6)
    logs = _log2(np.minimum(np.concatenate([power, change, size, real], -1) + FLOOR, 2.0**20))
    hidden = np.floor((np.floor((logs - 1) * 2**10) @ fitted.first.T + fitted.first_bias) / 2**13).clip(0, 2**15 - 1)
    log_q, decay, shrinkage, trust = np.split((hidden @ fitted.second.T + fitted.second_bias) / 2**23, [9, 17, 25], -1)
    one = np.ones_like(trust)
    phase = np.concatenate([one, lag / size], -1)
    return LocalModels(
        a=np.concatenate([one, phase / (1 + _exp2(decay - 127, -30, 30))], -1),
        q=_exp2(log_q + logs[..., [23, 22, *range(7, 14)]], -14, 30),
        shrinkage=np.concatenate([one, 1 / (1 + _exp2(shrinkage - 127, -30, 30))], -1),
        trust=_exp2(trust - 127, -12, 12),
    )


def smooth(y: Array, a: Array, q: Array, lost: Array, lag: int) -> tuple[Array, Array]:
    """x(n | n + lag) by the Kalman filter and Rauch-Tung-Striebel's recursion, and P(n | n)."""
    x, predicted = y.copy(), np.zeros_like(y)
    p, m = np.ones_like(q), np.ones_like(q)
    for n in range(1, len(y)):
        predicted[n] = a[n] * x[n - 1]
        m[n] = np.minimum(abs(a[n]) ** 2 * p[n - 1] + q[n], 2.0**30)
        gain = 0 if lost[n] else m[n] / (m[n] + 1)
        x[n] = predicted[n] + gain * (y[n] - predicted[n])
        p[n] = (1 - gain) * m[n]
    smoothed = x.copy()
    for _ in range(lag):  # each round takes in one more line
        smoothed[:-1] = x[:-1] + p[:-1] * a[1:].conj() / m[1:] * (smoothed[1:] - predicted[1:])
    return smoothed, p


def one_pass(fitted: PassConstants, noisy: Array, guide: Array, lost: Array, grids: int) -> tuple[Array, Array]:
    noisy, guide = (np.pad(picture, ((0, 0), (BORDER, BORDER)), mode="reflect") for picture in (noisy, guide))
    values, errors, weights = np.zeros((3, *noisy.shape))
    for start in range(0, STEP, STEP // grids):
        models = identify(fitted, to_bins(fitted, guide, start))
        bins, p = smooth(to_bins(fitted, noisy, start), models.a, models.q, lost, fitted.lag)
        strips = to_strips(fitted, bins * models.shrinkage)
        shares = models.trust / p.sum(-1, keepdims=True) * fitted.blend
        for s in range(strips.shape[1]):
            columns = slice(start + s * STEP, start + s * STEP + WIDTH)
            values[:, columns] += shares[:, s] * strips[:, s]
            errors[:, columns] += shares[:, s] * (p[:, s] @ fitted.calibration)[:, None]
            weights[:, columns] += shares[:, s]
    inside = np.s_[:, BORDER:-BORDER]
    return values[inside] / weights[inside], errors[inside] / weights[inside]


def adaptive(image: Array, sigma: float, lost: Array | None = None, *, best: bool = False) -> tuple[Array, Array]:
    """The estimate and its error standard deviation. `image` has no gaps; `lost` marks lines that are a guess."""
    noisy = estimate = image / sigma
    lost = np.zeros(len(image), bool) if lost is None else lost
    count = 2 if best else 1
    for fitted in fitted_passes()[:count]:
        estimate, variance = one_pass(fitted, noisy, estimate, lost, count)
    return estimate * sigma, np.sqrt(variance) * sigma
