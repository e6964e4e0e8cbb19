"""The block filter in 16-bit integers."""

from dataclasses import dataclass
from typing import ClassVar

from ..gains.integer import packed_powers, packed_tables
from ..kernels.integer.counts import TABLE_LANES, WEIGHTS_SHARE_A_LANE, CountsKernel
from .base import Design, Method


@dataclass(frozen=True, kw_only=True)
class AdaptiveFast(Method):
    """The default method's block filter in 16-bit integers, with a smaller network, for uint8, int16 and uint16.

    It gives the same bits on every processor, and needs no FPU once exported. It filters colours apart, rejects
    impulses only if told to, and cannot report its error.

    >>> noisy = np.random.default_rng(0).normal(120, 10, (40, 48)).astype("uint8")
    >>> bool(streamkf.filter_image(noisy, method=streamkf.AdaptiveFast(), sigma=10).std() < 6)
    True
    """

    _works_in_counts: ClassVar[bool] = True
    _assumes_white_noise: ClassVar[bool] = False
    _follows_curve: ClassVar[bool] = True
    _protected_by_default: ClassVar[bool] = True
    _shares_work: ClassVar[bool] = True

    def _design(self, width: int, std: bool) -> Design:
        tables = packed_tables(TABLE_LANES, weights_share_a_lane=WEIGHTS_SHARE_A_LANE)
        return Design(CountsKernel(width, tables, packed_powers()))
