"""The noise as the library's stages see it, and the constants of c/curve.c and of the rounding in c/samples.c."""

import numpy as np

from .._checks import Array
from ..kernels.constants import LEAST_VARIANCE, shared_constant
from ..noise.columns import column_factors
from ..stream.settings import Settings
from ..stream.units import fixed_unit
from .literals import define, floats

_FURTHEST = 2.0**20  # counts: no estimate goes so far, so no knot need
_FAINT = shared_constant("FAINT_VARIANCE")


def curve_of(settings: Settings) -> tuple[Array, Array]:
    """Levels, and the variance at each. Noise that does not change with the level has one of each."""
    noise = settings.noise
    if noise is None:
        levels, sigmas = np.zeros(1), np.array([settings.sigma])
    else:
        levels = np.unique(noise.levels[0].clip(-_FURTHEST, _FURTHEST).astype(np.float32)).astype(np.float64)
        sigmas = noise.sigma_at(levels) * noise._typical_factor(0)
    knots = len(levels) if np.ptp(sigmas) else 1
    unit = fixed_unit(settings.dtype, settings.given_sigma) or 0
    return levels[:knots], np.maximum(sigmas[:knots] ** 2, LEAST_VARIANCE * unit**2)


def variance_at(settings: Settings, level: float) -> float:
    return float(np.interp(level, *curve_of(settings)))


def usual_variance(settings: Settings) -> float:
    return variance_at(settings, settings.noise.usual_levels[0] if settings.noise else 0)


def curve_constants(settings: Settings, columns: Array, least_variance: float = 0) -> list[str]:
    """`columns` has a row for each place at which the C reads the curve: the columns whose noise it averages."""
    factors = column_factors(settings.noise, 0, settings.width).take(columns, mode="clip").mean(axis=1)
    factors = factors if np.ptp(factors) else factors[:1]
    (levels, variances), gain = curve_of(settings), settings.strength**2
    slopes = np.append(np.diff(variances) / np.diff(levels), 0)
    return [
        define("KNOTS", len(levels), "of the noise curve"),
        floats("CURVE_FLOOR", gain * max(least_variance, variances.min()), "counts squared"),
        floats("KNOT_LEVELS", levels, "In counts"),
        floats("KNOT_VARIANCES", gain * variances, f"Of the noise there, at a strength of {settings.strength:g}"),
        floats("KNOT_SLOPES", gain * slopes, "Of the variance, from each knot to the next"),
        define("PLACES", len(factors), "along the line, at which the noise differs"),
        floats("FACTORS", factors, "On the variance, at each of those"),
    ]


def rounding_constants(settings: Settings) -> list[str]:
    levels, variances = curve_of(settings)
    faint = np.flatnonzero(variances < _FAINT)
    below = -_FURTHEST
    if faint.size:
        last = slice(faint[-1], faint[-1] + 2)
        below = _FURTHEST if variances[-1] < _FAINT else float(np.interp(_FAINT, variances[last], levels[last]))
    return [
        define("EVER_FAINT", int(faint.size > 0), f"whether the noise's variance is anywhere under {_FAINT:g}"),
        floats("FAINT_BELOW", below, "the highest level at which it is"),
        "",
    ]
