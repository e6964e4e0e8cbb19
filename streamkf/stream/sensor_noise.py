"""Between a NoiseModel, in the data's units, and the kernels' Sensor, in working units."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._checks import Array
from ..kernels.constants import LEAST_VARIANCE
from ..kernels.engine.loop import RANGE
from ..kernels.noise.sensor import Sensor
from ..noise.columns import at_each_column, gain_factors
from ..noise.model import NoiseModel


def give_noise(sensor: Sensor, noise: NoiseModel, c: int, centre: float, unit: float) -> None:
    """The curve and spectra of channel `c`, at the model's typical column."""
    row = c % noise.channels
    with np.errstate(over="ignore"):
        working = np.clip((np.append(noise.levels[row], noise.usual_levels[row]) - centre) / unit, -RANGE, RANGE)
        levels = np.append(np.unique(working[:-1].astype(np.float32)), working[-1])
        sigmas = noise.sigma_at(levels * unit + centre, row) * noise._typical_factor(row)
        variances = np.clip((sigmas / unit) ** 2, LEAST_VARIANCE, RANGE**2)
    knots = 1 if (variances == variances[0]).all() else len(levels) - 1
    spectra = noise.spectrum[row], noise.spectrum_down[row]
    sensor.set_noise(c, levels[:knots].tolist(), variances[:knots].tolist(), spectra, levels[-1], variances[-1])


def estimated_noise(sensor: Sensor, centres: Sequence[float], unit: float) -> NoiseModel | None:
    """The curves and spectra. None if the picture shows no noise, or if float64 cannot hold them."""
    found = [sensor.noise(c) for c in range(len(centres))]
    if not all(levels for levels, *_ in found) or max(max(row[1]) for row in found) <= LEAST_VARIANCE:
        return None
    knots = max(len(levels) for levels, *_ in found)
    rows = []
    for centre, (levels, variances, spectra, usual_level) in zip(centres, found, strict=True):
        # A model's rows are of one length, so a shorter curve is carried on, flat.
        spare = np.arange(1, knots - len(levels) + 1) * max(math.sqrt(variances[-1]), abs(levels[-1]) / 16, 1)
        with np.errstate(over="ignore"):
            at = np.append(levels, levels[-1] + spare) * unit + centre
            for k in range(1, knots):
                at[k] = max(at[k], np.nextafter(at[k - 1], np.inf))
            sigmas = np.sqrt(np.pad(variances, (0, len(spare)), mode="edge")) * unit
        if not np.isfinite([*at, *sigmas, usual_level * unit + centre]).all():
            return None
        rows.append((at, sigmas, *np.clip(spectra, 1e-6, 1e6), usual_level * unit + centre))
    all_levels, all_sigmas, along, down, usual_levels = zip(*rows, strict=True)
    return NoiseModel(all_levels, all_sigmas, spectrum=along, spectrum_down=down, usual_levels=usual_levels)


def with_columns(noise: NoiseModel, factors: Array, gains: Array | None) -> NoiseModel:
    """`factors` are the survey's, which has already counted each of a flat line's gains once.

    A filter that is given the model and that flat line counts them in its own way, and must come to the same noise.
    """
    if gains is not None:
        counted = np.nan_to_num(gains, nan=1) / [gain_factors(noise, c, row) for c, row in enumerate(gains)]
        factors = np.sqrt(counted) * [at_each_column(row, gains.shape[1]) for row in factors]
    return noise if (factors == 1).all() else replace(noise, columns=factors)
