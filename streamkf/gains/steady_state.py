"""The steady state of the reduced update Kalman filter, found in the frequency domain.

With a constant gain K over the update region, the filter is a linear system. Its innovation is e = (A/B) y, where
A = 1 - C is the model's whitener and B(d) = A(d) + Σ C(k + d) K(k) for lags d before the present. Just before pixel p
is observed, the error of the pixel at lag l is

    e(p - l) - v(p - l) - Σ K(k) e(p - l + k),  over the k of the update region that come before l,

so every error covariance follows from the autocovariance of e and its covariance with the noise v. Woods and Radewan's
(59) asks that K(l) be that error's covariance with e(p), over the variance of e. Solving for K and B in turn reaches in
a few rounds what their recursion reaches over many lines.
"""

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from ..models import stability
from ..models.nshp import NSHPModel
from ..models.support import Floats, Order, joint_matrix, lags, laid_out, order_of, whitener

Places = NDArray[np.intp]
Complexes = NDArray[np.complex128]

_MOST_ROUNDS = 30
_SETTLED = 3e-3  # change in the gain, as a part of the gain of the present pixel
_STABLE_RADIUS = 0.9995


@dataclass(frozen=True)
class SteadyState:
    """Variances are in units of the noise's."""

    gain: Floats  # K, over the lags of the update region
    feedback: Floats  # B, over lags
    innovation_spectrum: Floats
    response: Complexes  # A/B, from the noise to the innovation

    def error_covariance(self, up: Places, left: Places) -> Floats:
        """Of the estimates of the pixels at these lags, just before the present one is observed."""
        gain_up, gain_left = lags(order_of(self.gain))
        # The innovations that the errors are made of fill a rectangle of lags.
        from_up, from_left = up[:, None] - gain_up, left[:, None] - gain_left
        applied = (from_up > 0) | (from_up == 0) & (from_left > 0)
        first, span = from_left.min(), np.ptp(from_left) + 1
        all_up, all_left = np.divmod(np.arange((up.max() + 1) * span), span)
        weights = np.zeros((len(up), len(all_up)))
        weights[np.arange(len(up)), up * span + left - first] = 1
        pixel, k = np.nonzero(applied)
        weights[pixel, (from_up * span + from_left - first)[applied]] -= self.gain.ravel()[k + self.gain.shape[1] // 2]

        size = len(self.response)
        autocovariance = _to_lags(self.innovation_spectrum, (int(span) - 1, int(up.max())))
        impulse = np.fft.irfft2(self.response, (size, size))
        with_noise = weights @ impulse[(up - all_up[:, None]) % size, (left - first - all_left[:, None]) % size]
        covariance: Floats = weights @ joint_matrix(autocovariance, all_up, all_left) @ weights.T
        covariance += np.eye(len(up)) - with_noise - with_noise.T
        return covariance

    @property
    def final_variance(self) -> float:
        """Of an estimate that has had its last update."""
        # Its error is (1 - K*) e - v.
        left_in = 1 - _to_frequencies(self.gain, len(self.response)).conj()
        spectrum = np.abs(left_in) ** 2 * self.innovation_spectrum - 2 * (left_in * self.response).real + 1
        return float(_to_lags(spectrum, (0, 0))[0, 0])


@lru_cache(maxsize=32)
def _waves(size: int, reach: Order) -> tuple[Complexes, Complexes]:
    """The DFT's matrices for the lags within reach: (size, rows + 1), and (2 columns + 1, size / 2 + 1)."""
    columns, rows = reach
    turn = -2j * np.pi * np.arange(size) / size
    down = np.exp(np.outer(turn, np.arange(rows + 1)))
    return down, np.exp(np.outer(np.arange(-columns, columns + 1), turn[: size // 2 + 1]))


def _to_frequencies(array: Floats, size: int) -> Complexes:
    down, along = _waves(size, order_of(array))
    return down @ (array @ along)


def _to_lags(spectrum: Floats | Complexes, reach: Order) -> Floats:
    size = len(spectrum)
    down, along = _waves(size, reach)
    by_line = down.T.conj() @ spectrum
    by_line[:, 1:-1] *= 2
    return (by_line @ along.T.conj()).real / size**2


@cache
def _feedback_places(order: Order, update: Order) -> Places:
    """For each pair of a coefficient and a gain, where their product goes in B. What B has no lag for goes to 0."""
    (model_up, model_left), (gain_up, gain_left) = lags(order), lags(update)
    span = 2 * (order[0] + update[0]) + 1
    places: Places = np.maximum((model_up[:, None] - gain_up) * span + model_left[:, None] - gain_left, 0)
    return places.ravel()


def _feedback(coefficients: Floats, gain: Floats) -> Floats:
    order, update = order_of(coefficients), order_of(gain)
    reach = order[0] + update[0], order[1]
    products = np.outer(coefficients.ravel()[order[0] :], gain.ravel()[update[0] :])
    sums = np.bincount(_feedback_places(order, update), products.ravel(), len(lags(reach)[0])).astype(np.float64)
    sums[0] = 0
    feedback = laid_out(sums, reach)
    feedback[:, update[0] : -update[0]] += whitener(coefficients)
    return feedback


def _grid_size(ratio: float, reach: int) -> int:
    """The fainter the picture, the further the filter's response reaches."""
    size = 40 if ratio > 0.03 else 80 if ratio > 0.002 else 128
    return max(size, 8 * reach)


def steady_state(model: NSHPModel, update: Order) -> SteadyState:
    """For noise of variance 1, and an update region of this order. The filter that results is always stable."""
    state = _iterate(model, update, cautious=False)
    return state if stability.is_stable(state.feedback, _STABLE_RADIUS) else _iterate(model, update, cautious=True)


def _iterate(model: NSHPModel, update: Order, *, cautious: bool) -> SteadyState:
    """If `cautious`, it shortens or refuses a step that would make the filter unstable."""
    size = _grid_size(model.variance, max(*model.order, *update))
    a = _to_frequencies(whitener(model.coefficients), size)
    whitened_spectrum = model.variance + np.abs(a) ** 2
    up, left = lags(update)
    earlier = np.tri(len(up))

    def with_gain(gain: Floats) -> SteadyState:
        feedback = _feedback(model.coefficients, gain)
        b = _to_frequencies(feedback, size)
        inverse_power = 1 / (b.real**2 + b.imag**2)
        return SteadyState(gain, feedback, whitened_spectrum * inverse_power, a * b.conj() * inverse_power)

    state = with_gain(laid_out(earlier[0], update))  # taking each sample as it is makes B = 1
    for _ in range(_MOST_ROUNDS):
        # Σ K(k) Re(l - k) = Re(l) - E[v(p - l) e(p)], over the k up to and including l
        moments = joint_matrix(_to_lags(state.innovation_spectrum, (2 * update[0], update[1])), up, left)
        with_noise = _to_lags(state.response, update).ravel()[update[0] :]
        step = laid_out(np.linalg.solve(moments * earlier, moments[0] - with_noise), update) - state.gain
        trials = (with_gain(state.gain + part * step) for part in (1, 0.5, 0.25, 0.125))
        safe = (trial for trial in trials if not cautious or stability.is_stable(trial.feedback, _STABLE_RADIUS))
        state, before = next(safe, state), state
        if state is before or np.abs(step).max() < _SETTLED * state.gain[0, update[0]]:
            break
    return state
