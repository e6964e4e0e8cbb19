"""The default method: Wiener gains on overlapping strips, which a small fitted network sets."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..gains.block import packed_passes
from ..kernels.adaptive.kernel import BlockKernel
from .base import Design, Method


@dataclass(frozen=True, kw_only=True)
class Adaptive(Method):
    """With `best`, the network is larger, and a second pass is guided by the first: `adaptive-best`.

    >>> noisy = np.random.default_rng(0).normal(120, 10, (40, 48)).astype("uint8")
    >>> bool(streamkf.filter_image(noisy, method=streamkf.Adaptive(best=True), sigma=10).std() < 6)
    True
    """

    best: bool = False

    _needs_gaps_filled: ClassVar[bool] = True
    _needs_unclipping: ClassVar[bool] = True
    _joins_colours: ClassVar[bool] = True
    _joins_bands: ClassVar[bool] = True
    _assumes_white_noise: ClassVar[bool] = False
    _follows_curve: ClassVar[bool] = True
    _reports_variance: ClassVar[bool] = True
    _models_gaps: ClassVar[bool] = False
    _protected_by_default: ClassVar[bool] = True
    _shares_work: ClassVar[bool] = True

    def __post_init__(self) -> None:
        if not isinstance(self.best, bool | np.bool_):
            raise TypeError(f"best must be True or False, not {self.best!r}")

    def _design(self, width: int, std: bool) -> Design:
        return Design(BlockKernel(width, packed_passes(best=bool(self.best)), std=std))
