"""Woods and Radewan's reduced update filter with its steady gain, pixel by pixel over a whole image."""

import numpy as np

from ..gains.steady_state import steady_state
from ..models.nshp import NSHPModel, relative_to_noise
from ..models.support import Floats, Order
from .borders import RUN_IN, first_estimates, guess_limits, with_run_in


def rukf(image: Floats, model: NSHPModel, sigma: float, update: Order) -> Floats:
    """Filter a zero-mean image with NaN for gaps. `update` is the order of the update region."""
    model = relative_to_noise(model, sigma)
    # Turned round, an array over lags lies on the picture with the present pixel in the middle of its last row.
    c, K = model.coefficients[::-1, ::-1], steady_state(model, update).gain[::-1, ::-1]
    margin, above = update
    z = with_run_in(image / sigma)
    x = first_estimates(z, above, margin)
    limits = guess_limits(z, model)

    def region(n: int, m: int, order: Order) -> Floats:
        return x[above + n - order[1] : above + n + 1, margin + m - order[0] : margin + m + order[0] + 1]

    for (n, m), sample in np.ndenumerate(z):
        x[above + n, margin + m] = prediction = np.sum(c * region(n, m, model.order))  # (56)
        if np.isnan(sample):
            sample = np.clip(prediction, -limits[n], limits[n])
        region(n, m, update)[...] += K * (sample - prediction)  # (60)
    return x[above:, margin + RUN_IN : -margin - RUN_IN] * sigma
