"""The constants of c/curve.c."""

import numpy as np

from ..stream.settings import Settings
from .literals import define, floats

_FURTHEST = 2.0**20  # counts: no estimate goes so far, so no knot need


def curve_constants(settings: Settings, least_variance: float) -> list[str]:
    """`least_variance` bounds a noise model's curve, and not a plain sigma."""
    noise, gain = settings.noise, settings.strength**2
    if noise is None:
        levels, variances, least_variance = np.zeros(1), np.array([settings.sigma or 0]) ** 2, 0
    else:
        levels = np.unique(noise.levels[0].clip(-_FURTHEST, _FURTHEST).astype(np.float32)).astype(np.float64)
        variances = noise.sigma_at(levels) ** 2
        if (variances == variances[0]).all():
            levels, variances = levels[:1], variances[:1]
    slopes = np.append(np.diff(variances) / np.diff(levels), 0)
    return [
        define("KNOTS", len(levels), "of the noise curve"),
        floats("LEAST_VARIANCE", gain * least_variance, "counts squared"),
        floats("KNOT_LEVELS", levels, "In counts"),
        floats("KNOT_VARIANCES", gain * variances, f"Of the noise there, at a strength of {settings.strength:g}"),
        floats("KNOT_SLOPES", gain * slopes, "Of the variance, from each knot to the next"),
    ]
