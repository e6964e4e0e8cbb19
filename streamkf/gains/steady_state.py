"""The steady state of the reduced update Kalman filter, found without running its covariance over many lines.

Woods and Radewan's (59) asks that K(l) be the covariance of the error at lag l with the innovation e(p), over the
variance of e. Those moments follow from K itself, so the steady gain is a fixed point.
"""

import warnings

import numpy as np

from ..models.nshp import NSHPModel
from ..models.support import Floats, Order, lags, laid_out
from .constant_gain import ConstantGain, with_gain

_MOST_ROUNDS = 100
_SETTLED = 1e-3  # convergence threshold on the largest step, over the present pixel's gain
_NEAR = 0.3  # likewise, the step below which Anderson acceleration starts
_REMEMBERED = 6  # rounds
_COARSEST_GRID = 128  # frequencies: more than any two lags of an update region and a band lie apart
_STRIDE = 2.0  # the ratio between drive variances, when a model's gain must be reached by continuation


def steady_state(model: NSHPModel, update: Order) -> ConstantGain:
    """For noise of variance 1, and an update region of this order. The filter that results is always stable."""
    copying = laid_out(np.eye(len(lags(update)[0]))[0], update)  # taking each sample as it is makes B = 1
    if state := _settled(model, copying):
        return state
    # A faint picture with long correlations has few stable gains, so use continuation: lower the drive in steps.
    state = with_gain(model, copying, _COARSEST_GRID)
    assert state
    for strides in range(max(int(-np.log(model.variance) / np.log(_STRIDE)), 0), -1, -1):
        nearer = _settled(NSHPModel(model.coefficients, model.variance * _STRIDE**strides), state.gain)
        if not nearer:
            warnings.warn(
                "the Kalman gains of this model did not converge, so the filter smooths less than it could",
                RuntimeWarning,
                stacklevel=2,
            )
            return with_gain(model, state.gain, _COARSEST_GRID) or state
        state = nearer
    return state


def _settled(model: NSHPModel, start: Floats) -> ConstantGain | None:
    """Iterate (59) with Anderson's acceleration, through stable filters only. None if that does not converge."""
    update = start.shape[1] // 2, len(start) - 1
    up, left = lags(update)
    earlier = np.tri(len(up))
    state = with_gain(model, start, _COARSEST_GRID)
    history: list[tuple[Floats, Floats]] = []
    for _ in range(_MOST_ROUNDS):
        if not state:
            break
        gain, moments = state.gain.ravel()[update[0] :], state.innovation_covariance(up, left)
        # (59) holds when Σ K(k) Re(l - k) = Re(l) - E[v(p - l) e(p)], over the k up to and including l.
        step = (moments[0] - state.with_noise[up, left] - (moments * earlier) @ gain) / moments[0, 0]
        size = np.abs(step).max() / gain[0]
        if size < _SETTLED:
            return state
        history = [*history[1 - _REMEMBERED :], (gain, step)] if size < _NEAR else []
        steps = [step / 2**halvings for halvings in range(6)]
        if len(history) > 1:
            gain_changes, step_changes = np.diff(history, axis=0).transpose(1, 2, 0)
            mix = np.linalg.lstsq(step_changes, step, rcond=1e-8)[0]
            steps.insert(0, step - (gain_changes + step_changes) @ mix)
        grid = state.autocovariance.shape[1]
        trials = (with_gain(model, laid_out(gain + each, update), grid) for each in steps if gain[0] + each[0] > 0)
        state = next(filter(None, trials), None)
    return None
