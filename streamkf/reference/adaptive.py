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


def _analysis(fitted: PassConstants) -> Array:
    """(16, 16): the level, the highest frequency, 7 real parts and 7 imaginary ones, with noise 1 in each bin."""
    basis = fitted.basis / np.sqrt(fitted.noise_gains)[:, None]
    return np.vstack([basis[0].real, basis[8].imag, basis[1:8].real, basis[1:8].imag])


def to_bins(fitted: PassConstants, extended: Array, start: int) -> Array:
    parts = sliding_window_view(extended[:, start:], WIDTH, axis=1)[:, ::STEP] @ _analysis(fitted).T
    return np.concatenate([parts[..., :2], parts[..., 2:9] + 1j * parts[..., 9:]], -1)


def to_strips(fitted: PassConstants, bins: Array) -> Array:
    return np.asarray(np.concatenate([bins.real, bins[..., 2:].imag], -1) @ np.linalg.inv(_analysis(fitted)).T)


def averaged_moments(fitted: PassConstants, y: Array) -> Array:
    """One set for each group of lines. Beyond either end of the picture, its last two lines repeat."""
    beyond = fitted.reach * fitted.group
    numbers = np.arange(-beyond - 1, len(y) + fitted.group - 1 + beyond)
    numbers = np.where(numbers < 0, numbers % 2, np.minimum(numbers, len(y) - 2 + (numbers - len(y)) % 2))
    extended = y[numbers.clip(0, len(y) - 1)]
    now, before = extended[1:], extended[:-1]
    power, change, lag = abs(now) ** 2, abs(now - before) ** 2, (now * before.conj())[..., 2:]
    moments = np.concatenate(
        [power[..., 2:], change[..., 2:], lag.real, lag.imag, power[..., 1:2], change[..., [1, 0, 0, 0]]], -1
    )
    windows = sliding_window_view(moments, fitted.taps.shape[1], axis=0)[:: fitted.group]
    down = np.pad(np.einsum("lsmt,mt->lsm", windows, fitted.taps), ((0, 0), (1, 1), (0, 0)))
    return np.asarray((1 - 2 * fitted.sideways) * down[:, 1:-1] + fitted.sideways * (down[:, :-2] + down[:, 2:]))


def identify(fitted: PassConstants, y: Array) -> LocalModels:
    power, change, lag_re, lag_im, real = np.split(averaged_moments(fitted, y), [7, 14, 21, 28], axis=-1)
    lag = lag_re + fitted.prior + 1j * lag_im
    size = np.sqrt(abs(lag) ** 2 + 1e-6)
    features = np.minimum(np.concatenate([power, change, size, real], -1) + FLOOR, 2.0**20)
    logs = _log2(features)
    hidden = np.floor((np.floor((logs - 1) * 2**10) @ fitted.first.T + fitted.first_bias) / 2**13).clip(0, 2**15 - 1)
    log_q, shrinkage, trust = np.split((hidden @ fitted.second.T + fitted.second_bias) / 2**23, [10, 19], -1)
    changes, powers = [23, 24, 22, *range(7, 14)], [23, 24, 21, *range(7)]  # the level has only changes
    one = np.ones_like(trust)
    # The map was not fitted on bins of hundreds of sigmas, so they pass by these two rules.
    q = _exp2(log_q + logs[..., changes], -126, 31) + ((features[..., changes] + features[..., powers]) / 2**9) ** 2
    faintness = np.concatenate([one, np.maximum(1 - features[..., powers[2:]] / 2**14, 0)], -1)

    def each_line(values: Array) -> Array:
        return values.repeat(fitted.group, axis=0)

    level_q = q[..., : fitted.group].transpose(0, 2, 1).reshape(-1, q.shape[1], 1)  # the level has a q for each line
    return LocalModels(
        a=each_line(fitted.decay * np.concatenate([one, one, lag / size], -1)),
        q=np.concatenate([level_q, each_line(q[..., 2:])], -1),
        shrinkage=each_line(1 - _exp2(shrinkage - 127, -126, 0) * faintness),
        trust=each_line(_exp2(trust - 127, -12, 12)),
    )


def smooth(y: Array, a: Array, decay: Array, q: Array, lost: Array, taper: Array, group: int) -> tuple[Array, Array]:
    """Smoothed x by the Kalman filter and Rauch-Tung-Striebel's recursion, and P(n | n).

    A group's lines are smoothed as far as the same line, len(taper) beyond its first. `taper` has the share of each
    later line's update to use, newest first. Ones are optimal, but let the newest line in all at once, which shows as
    streaks.
    """
    x, predicted = y.copy(), np.zeros_like(y)
    p, m = np.ones_like(q), np.ones_like(q)
    for n in range(1, len(y)):
        predicted[n] = a[n] * x[n - 1]
        m[n] = np.clip(decay**2 * p[n - 1] + q[n], 2.0**-14, 2.0**30)
        gain = 0 if lost[n] else m[n] / (m[n] + 1)
        x[n] = predicted[n] + gain * (y[n] - predicted[n])
        p[n] = (1 - gain) * m[n]
    correction, smoothed = np.zeros_like(x), x.copy()
    for lag, share in enumerate(taper, 1):  # each round takes in one more line
        correction[:-1] = p[:-1] * a[1:].conj() / m[1:] * (share * (x - predicted) + correction)[1:]
        due = np.arange(len(y)) % group == len(taper) - lag
        smoothed[due] += correction[due]
    return smoothed, p


def shrink(bins: Array, early: Array, shrinkage: Array) -> Array:
    """Scale each bin, but for the level, which moves that far toward the mean of the lines above and below."""
    level = bins[..., 0]
    above, below = np.concatenate([level[:1], level[:-1]]), np.concatenate([early[1:, :, 0], level[-1:]])
    shrunk: Array = bins * shrinkage
    shrunk[..., 0] = level + shrinkage[..., 0] * ((above + below) / 2 - level)
    return shrunk


def one_pass(fitted: PassConstants, noisy: Array, guide: Array, lost: Array, grids: int) -> tuple[Array, Array]:
    noisy, guide = (np.pad(picture, ((0, 0), (BORDER, BORDER)), mode="reflect") for picture in (noisy, guide))
    values, errors, weights = np.zeros((3, *noisy.shape))
    taper = np.column_stack([fitted.taper, np.ones((len(fitted.taper), 8))])
    for start in range(0, STEP, STEP // grids):
        models = identify(fitted, to_bins(fitted, guide, start))
        spare = len(models.a) - len(noisy)  # the last group is completed with a lost line
        y = np.pad(to_bins(fitted, noisy, start), ((0, spare), (0, 0), (0, 0)))
        missing = np.pad(lost, (0, spare), constant_values=True)
        bins, p = smooth(y, models.a, fitted.decay, models.q, missing, taper, fitted.group)
        # The next line, as it is known when this one goes out: with less lag, if it starts the next group.
        early, _ = smooth(y, models.a, fitted.decay, models.q, missing, taper[: -fitted.group], 1)
        early = np.where((np.arange(len(y)) % fitted.group == 0)[:, None, None], early, bins)
        strips = to_strips(fitted, shrink(bins[: len(noisy)], early[: len(noisy)], models.shrinkage[: len(noisy)]))
        p = p[np.minimum(np.arange(len(noisy)) | fitted.group - 1, len(noisy) - 1)]  # that of the group's last line
        shares = models.trust[: len(noisy)] / p.sum(-1, keepdims=True) * fitted.blend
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
    for fitted in fitted_passes(best=best):
        estimate, variance = one_pass(fitted, noisy, estimate, lost, grids=2 if best else 1)
    return estimate * sigma, np.sqrt(variance) * sigma
