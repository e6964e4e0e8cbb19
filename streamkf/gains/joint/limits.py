"""Thresholds above which a basis's residual, or what is removed from its components, is treated as signal."""

from typing import Any

import numpy as np

from .basis import GROUP, MOST_MISSING
from .learning import JointDesign

PATCHES = (1, 2, 4)  # sides of the squares over which a pixel's misfit is averaged


def _mean_square(freedoms: float, deviations: float) -> float:
    """The quantile of χ² / freedoms with the tail probability of `deviations` Gaussian sigmas (Wilson-Hilferty)."""
    spread = 2 / (9 * max(freedoms, 1))
    return float((1 - spread + deviations * np.sqrt(spread)) ** 3)


def _limit(start: float, full: float) -> dict[str, float]:
    return {"start": start, "full": full}


def _pixel_test(expected: float, freedoms: float) -> dict[str, Any]:
    """A misfit under 1.1 is within the error of the noise estimate. At 2.4, a Wiener gain would also keep over half."""
    limits = {
        f"patch_{n}": _limit(max(_mean_square(freedoms * n**2, 4), 1.1), max(_mean_square(freedoms * n**2, 5.5), 2.4))
        for n in PATCHES
    }
    return {"expected": max(expected, 1), **limits}


def limits_of(design: JointDesign, strength: float) -> dict[str, Any]:
    """The struct Limits of kernels/joint/basis.pxd. A strength under 1 keeps a share of all that would be removed."""
    basis, correlations = design.basis, design.noise.correlations
    rank, by_band, by_group = len(basis.back), float(basis.residual_noise.sum()), float(basis.group_noise.sum())
    freedoms = by_band / float(1 + 2 * correlations @ correlations)
    spread = float(np.sqrt(3 + correlations @ [4, 2]))  # of the sum of three bands' noise
    return {
        "rank": rank,
        "most_missing": MOST_MISSING * np.count_nonzero(basis.scales),
        "least_kept": max(1 - strength**2, 0),
        "by_band": _pixel_test(by_band, freedoms),
        "by_group": _pixel_test(by_group, by_group / (GROUP * (1 + 2 * correlations.sum()))),
        "all_bands": _limit(max(_mean_square(freedoms, 4), 4), max(_mean_square(freedoms, 6), 16)),
        "three_bands": _limit(4.5 * spread, 6.5 * spread),
        "components": _limit(rank * _mean_square(rank, 2), rank * _mean_square(rank, 3)),
    }
