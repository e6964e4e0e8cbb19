"""Woods and Radewan's reduced update filter with its steady gain, pixel by pixel over a whole image."""

import numpy as np

from ..gains.steady_state import steady_state
from ..models.support import Floats, Order
from .borders import RUN_IN, first_estimates, guess_limits, with_run_in
from .learning import Tuning, at_each_line


def rukf(image: Floats, tuning: Tuning, update: Order) -> Floats:
    """Filter a zero-mean image with NaN for gaps. `update` is the order of the update region."""
    tuned = at_each_line(tuning, len(image))
    gains = {model: steady_state(model, update).gain for model, _ in set(tuned)}
    margin, above = update
    z = with_run_in(image)
    x = first_estimates(z, above, margin)

    def region(n: int, m: int, order: Order) -> Floats:
        return x[above + n - order[1] : above + n + 1, margin + m - order[0] : margin + m + order[0] + 1]

    for n, (line, limit, (model, _)) in enumerate(zip(z, guess_limits(z, tuned), tuned, strict=False)):
        # Turned round, an array over lags lies on the picture with the present pixel in the middle of its last row.
        c, K = model.coefficients[::-1, ::-1], gains[model][::-1, ::-1]
        for m, sample in enumerate(line):
            x[above + n, margin + m] = prediction = np.sum(c * region(n, m, model.order))  # (56)
            if np.isnan(sample):
                sample = np.clip(prediction, -limit, limit)
            region(n, m, update)[...] += K * (sample - prediction)  # (60)
    return x[above:, margin + RUN_IN : -margin - RUN_IN]
