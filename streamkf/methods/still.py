"""The filter for scenes that hardly change from line to line."""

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
    def _wander(self) -> float:
        """The process noise, over the noise's variance, at which the steady gain K is 1 / average: K² / (1 - K)."""
        return 1 / max(self.average * (self.average - 1.0), 1e-6)

    def _design(self, width: int, std: bool) -> Design:
        return Design(StillKernel(width, self._wander))
