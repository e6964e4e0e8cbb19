"""Woods and Radewan's strip processor over a whole image."""

import numpy as np

from ..gains.strip_model import strip_model
from ..models.support import Floats
from .borders import guess_limits
from .learning import Tuned, Tuning, at_each_line


def strip(image: Floats, tuning: Tuning, strip_width: int, keep: int) -> Floats:
    """Filter a zero-mean image with NaN for gaps."""
    tuned, width = at_each_line(tuning, len(image)), image.shape[1]
    W = min(strip_width, width)
    firsts = np.arange(0, width, keep)
    starts = np.clip(firsts - (strip_width - keep) // 2, 0, width - W)
    lost = [bool(np.isnan(line).all()) for line in image]
    estimates = _filter_strips(image[:, starts + np.arange(W)[:, None]], tuned, guess_limits(image, tuned), lost)
    columns = np.arange(width)
    result: Floats = estimates[:, columns - starts[columns // keep], columns // keep]
    return result


def _filter_strips(z: Floats, tuned: list[Tuned], limits: Floats, lost: list[bool]) -> Floats:
    """`z` is (lines, W, strips). Each strip is a column of x, and all share P and K."""
    (W, strips), rows = z.shape[1:], tuned[0].model.order[1]
    N, models = rows * W, {model: strip_model(model, W) for model, _ in set(tuned)}
    x, result = np.zeros((N, strips)), np.empty((rows + len(z), W, strips))
    P = tuned[0].sigma ** 2 * models[tuned[0].model].prior
    for n, line in enumerate(z):
        model, R = models[tuned[n].model], tuned[n].sigma ** 2
        F = np.vstack([model.transition, np.eye(N)])  # from M lines to M + 1, of which the oldest is then dropped
        x, P = F @ x[:N], F @ P[:N, :N] @ F.T  # (23)
        P[:W, :W] += R * model.drive  # (25)
        if not lost[n]:
            S = P[:W, :W] + R * np.eye(W)
            innovation = line - x[:W]
            for i in np.flatnonzero(np.isnan(line).any(axis=1)):
                guess = x[i] + S[i, :i] @ np.linalg.solve(S[:i, :i], innovation[:i])
                innovation[i] = np.where(np.isnan(line[i]), np.clip(guess, -limits[n], limits[n]), line[i]) - x[i]
            K = np.linalg.solve(S, P[:W]).T  # (26)
            x, P = x + K @ innovation, P - K @ P[:W]  # (24), (27)
        result[n : n + rows + 1] = x.reshape(rows + 1, W, strips)[::-1]
    return result[rows:]
