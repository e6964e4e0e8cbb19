"""Woods and Radewan's strip processor over a whole image."""

import numpy as np

from ..gains.strip_model import StripModel, strip_model
from ..models.nshp import NSHPModel, relative_to_noise
from ..models.support import Floats
from .borders import guess_limits


def strip(image: Floats, model: NSHPModel, sigma: float, strip_width: int, keep: int) -> Floats:
    """Filter a zero-mean image with NaN for gaps."""
    model = relative_to_noise(model, sigma)
    z, width = image / sigma, image.shape[1]
    W = min(strip_width, width)
    firsts = np.arange(0, width, keep)
    starts = np.clip(firsts - (strip_width - keep) // 2, 0, width - W)
    lost = [bool(np.isnan(line).all()) for line in z]
    estimates = _filter_strips(
        z[:, starts + np.arange(W)[:, None]], strip_model(model, W), guess_limits(z, model), lost
    )
    columns = np.arange(width)
    result: Floats = estimates[:, columns - starts[columns // keep], columns // keep]
    return result * sigma


def _filter_strips(z: Floats, model: StripModel, limits: Floats, lost: list[bool]) -> Floats:
    """`z` is (lines, W, strips). Each strip is a column of x, and all share P and K."""
    W, N = model.transition.shape
    rows, strips = N // W, z.shape[2]
    F = np.vstack([model.transition, np.eye(N)])  # from M lines to M + 1, of which the oldest is then dropped
    x, P, result = np.zeros((N, strips)), model.prior, np.empty((rows + len(z), W, strips))
    for n, line in enumerate(z):
        x, P = F @ x[:N], F @ P[:N, :N] @ F.T  # (23)
        P[:W, :W] += model.drive  # (25)
        if not lost[n]:
            S = P[:W, :W] + np.eye(W)
            innovation = line - x[:W]
            for i in np.flatnonzero(np.isnan(line).any(axis=1)):
                guess = x[i] + S[i, :i] @ np.linalg.solve(S[:i, :i], innovation[:i])
                innovation[i] = np.where(np.isnan(line[i]), np.clip(guess, -limits[n], limits[n]), line[i]) - x[i]
            K = np.linalg.solve(S, P[:W]).T  # (26)
            x, P = x + K @ innovation, P - K @ P[:W]  # (24), (27)
        result[n : n + rows + 1] = x.reshape(rows + 1, W, strips)[::-1]
    return result[rows:]
