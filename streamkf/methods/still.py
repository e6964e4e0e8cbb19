"""The filter for scenes that hardly change from line to line."""

from dataclasses import dataclass
from typing import ClassVar

from ..kernels.still.kernel import StillKernel
from .base import Design, Method


@dataclass(frozen=True, kw_only=True)
class Still(Method):
    """Filters down each column alone, for spectrometers and other scenes that hardly change from line to line.

    It blurs no peak and is no line late. A column is averaged for as long as it rests, and starts afresh when it jumps
    or creeps. A drift of offset or gain that the whole line shares is followed as one. With no sigma, each column's
    noise is estimated from the differences between lines.
    """

    _assumes_white_noise: ClassVar[bool] = False
    _reports_variance: ClassVar[bool] = True
    _estimates_noise: ClassVar[bool] = True

    def _design(self, width: int, std: bool) -> Design:
        return Design(StillKernel(width))
