"""The errors of a reduced update filter whose gain is constant, for noise of variance 1.

With a constant gain K over the update region, the filter is a linear system. Its innovation is e = (A/B) y, where
A = 1 - C is the model's whitener and B(d) = A(d) + Σ C(k + d) K(k) for lags d before the present. Just before pixel p
is observed, the error of the pixel at lag l is

    e(p - l) - v(p - l) - Σ K(k) e(p - l + k),  over the k of the update region that come before l,

so every error covariance follows from the autocovariance of e and its covariance with the noise v.

At each frequency along the line, 1/B is a short autoregression down the lines, whose moments are exact. Only the sum
over those frequencies is on a grid, which is refined until the moments die away within it.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ..models import stability
from ..models.nshp import NSHPModel
from ..models.support import Floats, Order, joint_matrix, lags, laid_out, order_of, whitener

Places = NDArray[np.intp]

_STABLE_RADIUS = 0.99999
_FINEST_GRID = 32768
_TAIL = 1e-3  # convergence threshold on a moment at the grid's far lags, over the present pixel's gain


@dataclass(frozen=True)
class ConstantGain:
    """The two moments are indexed [lines up, columns to the left], where negative columns count from the end."""

    gain: Floats  # K, over the lags of the update region
    feedback: Floats  # B, over lags
    autocovariance: Floats  # E[e(p) e(p - l)]
    with_noise: Floats  # E[e(p) v(p - l)], which is the impulse response of A/B

    @property
    def innovation_variance(self) -> float:
        return float(self.autocovariance[0, 0])

    def innovation_covariance(self, up: Places, left: Places) -> Floats:
        """Of the innovations at these lags."""
        reach = int(np.ptp(left))
        return joint_matrix(self.autocovariance[:, np.arange(-reach, reach + 1)], up, left)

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

        above = up - all_up[:, None]
        with_noise = weights @ np.where(above < 0, 0, self.with_noise[above, left - first - all_left[:, None]])
        covariance: Floats = weights @ self.innovation_covariance(all_up, all_left) @ weights.T
        covariance += np.eye(len(up)) - with_noise - with_noise.T
        return covariance

    @property
    def final_variance(self) -> float:
        """Of an estimate that has had its last update. Its error is e(p) - Σ K(k) e(p + k) - v(p)."""
        up, left = lags(order_of(self.gain))
        weights = np.eye(len(up))[0] - self.gain.ravel()[self.gain.shape[1] // 2 :]
        return float(
            weights @ self.innovation_covariance(up, left) @ weights - 2 * weights @ self.with_noise[up, left] + 1
        )


def with_gain(model: NSHPModel, gain: Floats, grid: int) -> ConstantGain | None:
    """None if the filter is unstable. `grid` is the fewest frequencies to sum over."""
    feedback, lines = _feedback(model.coefficients, gain), len(gain)
    if not stability.stable_along(feedback, _STABLE_RADIUS):
        return None
    while True:
        a, b = (stability.by_frequency(each, grid) for each in (whitener(model.coefficients), feedback))
        if not stability.roots_within(b, _STABLE_RADIUS):
            return None
        # e = (w + A v) / B, where w is the model's drive.
        rows = len(a) - 1
        of_inverse = stability.covariance_down(b, lines + rows)
        both_ways = np.concatenate([of_inverse[rows:0:-1].conj(), of_inverse])
        shifted = both_ways[_line_differences(rows, lines)]
        spectra = model.variance * of_inverse[:lines] + np.einsum("ijf,ijrf->rf", a[:, None] * a.conj(), shifted)
        response = np.zeros_like(spectra)
        response[: rows + 1] = a
        for r in range(lines):
            response[r] = (response[r] - sum(b[k] * response[r - k] for k in range(1, min(r, rows) + 1))) / b[0]
        moments = np.fft.irfft([spectra, response], grid)
        far = np.abs(moments[..., 3 * grid // 8 : 5 * grid // 8]).max()
        if far < _TAIL * gain[0, gain.shape[1] // 2] * min(moments[0, 0, 0], 10) or grid >= _FINEST_GRID:
            return ConstantGain(gain, feedback, *moments)
        grid *= 4


@cache
def _line_differences(rows: int, lines: int) -> Places:
    """[i, j, r] is r - i + j, counted from -rows."""
    i, j, r = np.ogrid[: rows + 1, : rows + 1, :lines]
    places: Places = rows + r - i + j
    return places


@cache
def _feedback_places(order: Order, update: Order) -> Places:
    """For each pair of a coefficient and a gain, the index of their product in B; 0 if B has no such lag."""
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
