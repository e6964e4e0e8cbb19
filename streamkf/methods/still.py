"""The filter for scenes that hardly change from line to line.

Each column has a scalar Kalman filter of its own, so no peak is blurred and no line is late. With sample y, estimate x,
and all sizes in sigmas:

    e = y - x        d ← 0.8 d + 0.2 e        q = 1 / (N (N - 1)) + max(e² / a - 25, 0) + max(d² / a - 1.3, 0)
    P = max(p + q, min(u - 1, 4 (u - 1.8)))        K = P / (P + 1)        x ← x + K e        p ← K

- At rest a column is averaged over about N lines, which is `average`.
- A change starts it afresh: a jump of 5 sigmas, or a running mean of 1.1. The allowance a is 1 for even noise. It is up
  to about 10 for lopsided noise, such as a power spectrum's, whose outliers would else pass for changes and add to the
  mean.
- A column that keeps moving raises u, the mean of e² over 32 lines, and then comes out about as it went in.
- A drift that the line shares is followed as one: e is first regressed on x, and the offset and gain that the columns
  agree on are added to x.
- A line that repeats the last exactly is no new measurement, up to 255 times. That needs 8 columns or more, and a last
  line that changed all along, as one of no photons does not.

With no sigma, each column's noise comes from its second differences down the last 128 lines, and a frame's first three
lines pass unfiltered. A peak that flickers is told from noise because its columns move together.
"""

from dataclasses import dataclass
from typing import ClassVar

from .._checks import real
from ..kernels.still.kernel import StillKernel
from .base import Design, Method


@dataclass(frozen=True, kw_only=True)
class Still(Method):
    """Filters down each column alone, for spectrometers and other scenes that hardly change from line to line.

    It blurs no peak and is no line late. A column is averaged for as long as it rests, and starts afresh when it jumps
    or creeps. A drift of offset or gain that the whole line shares is followed as one. With no sigma, each column's
    noise is estimated from the differences between lines.

    average
        About how many lines a resting column is averaged over. A weak peak that passes in fewer lines reads low.

    >>> noisy = np.random.default_rng(0).normal(120, 10, (40, 48)).astype("uint8")
    >>> bool(streamkf.filter_image(noisy, method=streamkf.Still(average=20), sigma=10).std() < 6)
    True
    """

    average: float = 100

    _assumes_white_noise: ClassVar[bool] = False
    _follows_curve: ClassVar[bool] = True
    _reports_variance: ClassVar[bool] = True
    _models_gaps: ClassVar[bool] = False
    _estimates_noise: ClassVar[bool] = True

    def __post_init__(self) -> None:
        real("average", self.average, 1, 1e6)

    @property
    def _process_noise(self) -> float:
        """The process noise, over the noise's variance, at which the steady gain K is 1 / average: K² / (1 - K)."""
        return 1 / max(self.average * (self.average - 1.0), 1e-6)

    def _design(self, width: int, std: bool) -> Design:
        return Design(StillKernel(width, self._process_noise))
