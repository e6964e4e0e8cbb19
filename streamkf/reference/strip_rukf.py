"""Wu and Kundu's strip RUKF over a whole image, with a dense covariance matrix."""

import numpy as np

from ..gains.steady_state import steady_state
from ..models.support import Floats
from ..noise.scores import ScoreOptions
from .borders import RUN_IN, first_estimates, guess_limits, with_run_in
from .learning import Tuning, at_each_line
from .scores import safe_score

GAUSSIAN = ScoreOptions()


def _is_edge(z: Floats, n: int, m: int, innovation: float, variance: float) -> bool:
    """An outlier with three samples like it nearby is no impulse."""
    others = np.sum(np.abs(z[max(n - 2, 0) : n + 1, max(m - 2, 0) : m + 3] - z[n, m]) < abs(innovation) / 2) - 1
    return bool(innovation**2 > 9 * variance and others >= 3)


def strip_rukf(image: Floats, tuning: Tuning, strip_width: int, band: int, noise: ScoreOptions = GAUSSIAN) -> Floats:
    """Filter a zero-mean image with NaN for gaps."""
    tuned = at_each_line(tuning, len(image))
    columns, rows = tuned[0].model.order
    z = with_run_in(image)
    x = first_estimates(z, rows, columns, median=noise.distribution == "impulsive")
    limits = guess_limits(z, tuned)

    # P is over the pixels before the present one, from `columns` to its left to `band` to its right.
    window = [(up, left) for up in range(rows + 1) for left in range(-band, columns + 1) if up > 0 or left > 0]
    up, left = np.array(window).T
    support = left >= -columns
    starts = {model: steady_state(model, model.order).error_covariance(up, left) for model, _ in set(tuned)}
    # M is over the present pixel and the window. A step later, a pixel is one further to the left.
    updated = np.array([True, *support])
    entering = left == -band
    is_new, is_updated = entering[:, None] | entering, updated[:, None] | updated
    behind = np.array([(0, 0), *zip(up[support], left[support], strict=True)]).T
    source = [([(0, 0), *window].index((r, k - 1)) if k > -band else 0) for r, k in window]
    moved, M = np.ix_(source, source), np.empty(is_updated.shape)

    for n, (line, (model, sigma)) in enumerate(zip(z, tuned, strict=False)):
        c = np.where(support, model.coefficients[up, np.maximum(columns + left, 0)], 0)
        P = converged = starts[model]  # in units of the noise's variance
        in_strip = 0
        for m, sample in enumerate(line):
            region = rows + n - behind[0], columns + m - behind[1]
            prediction = c[support] @ x[region][1:]  # (27)
            variance = float(c @ P @ c) + model.variance  # (26)
            indefinite = variance <= model.variance / 2
            variance = max(variance, model.variance / 2)
            h = np.append(variance, P @ c)
            M[0], M[:, 0], M[1:, 1:] = h, h, P

            if np.isnan(sample):
                prediction, g, G = np.clip(prediction, -limits[n], limits[n]), 0.0, 0.0
            else:
                edge = noise.distribution == "impulsive" and _is_edge(
                    z, n, m, sample - prediction, sigma**2 * (variance + 1)
                )
                g, G = safe_score(GAUSSIAN if edge else noise, (sample - prediction) / sigma, variance, 1)
            x[rows + n, columns + m] = prediction
            x[region] += sigma * h[updated] * g  # (41)
            after = M - G * np.outer(h, h) * is_updated  # (42) to (44)
            indefinite |= bool((np.diag(after)[updated] < 0).any())

            P = np.where(is_new, converged, after[moved])
            in_strip += 1
            if indefinite:
                P, in_strip = converged, 0
            elif in_strip == strip_width - (2 * columns + 1):
                P, in_strip = np.where(np.outer(support, support), P, converged), 0
    return x[rows:, columns + RUN_IN : -columns - RUN_IN]
