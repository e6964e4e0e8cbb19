"""How large the rest of a basis, or what is removed from its components, may be before it is taken for signal."""

from typing import Any

import numpy as np

from .basis import MOST_MISSING
from .learning import JointDesign

PATCHES = (1, 2, 4)  # sides of the squares over which a pixel's misfit is averaged


def _mean_square(freedoms: float, deviations: float) -> float:
    """That χ² / freedoms passes as seldom as a Gaussian does these deviations, after Wilson and Hilferty."""
    spread = 2 / (9 * max(freedoms, 1))
    return float((1 - spread + deviations * np.sqrt(spread)) ** 3)


def figures_of(design: JointDesign, strength: float) -> dict[str, Any]:
    """As kernels/joint/basis.pxd has them. A strength under 1 keeps a share of all that would be removed."""
    basis, correlations = design.basis, design.noise.correlations
    rank, expected = len(basis.back), float(basis.rest_noise.sum())
    freedoms = expected / (1 + 2 * correlations @ correlations)
    limits = {
        f"patch_{side}": (
            max(_mean_square(freedoms * side**2, 4), 1.1),
            max(_mean_square(freedoms * side**2, 5.5), 2.4),
        )
        for side in PATCHES
    }
    limits["all_bands"] = max(_mean_square(freedoms, 4), 4), max(_mean_square(freedoms, 6), 16)
    spread = float(np.sqrt(3 + correlations @ [4, 2]))  # of the sum of three bands' noise
    limits["three_bands"] = 4.5 * spread, 6.5 * spread
    limits["components"] = rank * _mean_square(rank, 2), rank * _mean_square(rank, 3)
    return {
        "rank": rank,
        "most_missing": MOST_MISSING * np.count_nonzero(basis.scales),
        "expected": max(expected, 1),
        "least_kept": max(1 - strength**2, 0),
        **{name: {"start": start, "full": full} for name, (start, full) in limits.items()},
    }
