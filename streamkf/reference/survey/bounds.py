"""Limits the network's prediction to between the measured noise floor and a little above it.

A prediction under the floor is raised to it, as far as the floor's power is flat over frequency down the lines. The
upper bound is lower where that power is still falling, or is uneven under a busy scene, since the floor may then be the
scene's own finest detail. All powers are logarithms to base two.
"""

from dataclasses import dataclass

import numpy as np

from ...models.survey import BINS
from ..ramp import ramp
from .blocks import Floats
from .floor import TINY, Floor, smoothed
from .network import BIN_SHARES, Model

HEADROOM = 0.55  # by which a prediction may exceed the floor: 1.2 times in sigma, and more while blocks are few


@dataclass(frozen=True)
class _Spectrum:
    """The floor's spectrum along the line, relative to its variance at that level."""

    flat: Floats  # the part of the power that is the same at every frequency down the lines
    fastest: Floats  # the whole power at the highest frequencies down the lines
    white: float  # `flat` in the upper half of the band
    leak: float  # how far the power there is still falling down the lines, where it should have levelled off
    misfit: float  # the root mean square by which the three rows differ from `flat`


@dataclass(frozen=True)
class _Bounds:
    """The limits on the prediction for each class of level, relative to the floor."""

    lowest: Floats
    highest: Floats
    trust: Floats  # from 0 to 1: how much of its distance below `lowest` a prediction is raised by


def _total(spectrum: Floats) -> float:
    return float(np.log2(np.exp2(spectrum) @ BIN_SHARES))


def _at_bins(bands: Floats) -> Floats:
    """Interpolate from the floor's bands to the model's bins. A band's centre is a quarter of a bin above its bin."""
    return np.asarray(np.interp(np.arange(BINS) - 0.25, np.arange(len(bands)), bands))


def _spectrum(floor: Floor) -> _Spectrum:
    """Estimate the floor's spectrum along the line, from the highest band to the lowest.

    A band may exceed the one above it only as far as its power is flat down the lines. Peaks are cut off.
    """
    slow, middle, fast = floor.grid[1:] / (floor.grid[0] + TINY)
    tilt = smoothed(middle - fast)
    least = (middle + fast - np.maximum(tilt, 0)) / 2
    white, trust, flat = least[4:].mean(), ramp(abs(tilt), 0.85, 0.32), np.empty_like(least)
    for u in reversed(range(len(flat))):
        start = white if u >= 4 else flat[u + 1]
        flat[u] = min(start + trust[u] * (least[u] - start), least[u])
    flat = np.minimum(flat, np.minimum.accumulate(least))
    misfit = np.sqrt(np.mean(np.square([np.minimum(slow - least, 0), middle - flat, fast - flat])))
    return _Spectrum(_at_bins(flat), _at_bins((middle + fast) / 2), white, (middle - fast)[4:].mean(), misfit)


def _bounds(floor: Floor, found: _Spectrum, predicted: Floats, evidence: float, room: float) -> _Bounds:
    """Return the limits on the prediction. Full evidence raises the upper one by `room`."""
    fit, missing = floor.fit, floor.weighted[1] / (floor.weighted[0] + TINY)
    chance, chances = (floor.weighted[0] + 1e-3) ** -0.5, (fit.weights + 1) ** -0.5  # the size of a mean's error

    # A floor that is still falling, or is uneven under a busy scene, may be no more than the scene's own tail. A
    # prediction under it has mostly allowed for that, if it rests on many blocks. Few blocks would show neither sign.
    busy = ramp(fit.mean_scene + chance / 2, 0.4, 0.8) * ramp(found.misfit, 0.6, 1.6)
    penalty = 4 * max(abs(found.leak) - 0.35, 0) + 5.5 * busy
    penalty *= np.max([ramp(floor.shares @ predicted, 0, 1), ramp(chance, 0.07, 0.15), 0.3])
    penalty += ramp(fit.mean_scene, 0.5, 0.7) * (0.3 + 30 * np.clip(chance - 0.12, 0, 0.4))
    gaps = 3 * missing + 40 * missing**2 / (1 - missing)  # their filling lowers the floor, until it says nothing
    highest = HEADROOM + chances + gaps - (1 - evidence) * penalty + evidence * room
    lowest = np.minimum(-chances / 4 - 0.3 * np.maximum(fit.scene, 0) - fit.spikes, highest)

    # Only a floor that is flat down the lines can raise a prediction, and the further, the flatter it must be.
    trust = ramp(np.maximum(fit.scene - chances / 2, fit.mean_scene + 0.3 * chance), 0.6, 0.2)
    trust *= ramp(-fit.mean_scene, 0.55, 0.3) * ramp(found.leak - chance / 2, 0.3, 0.12)
    trust *= ramp(found.misfit - 1.2 * chance, 1.2, 0.45) * ramp(chance**2, 0.16, 0.008)
    return _Bounds(lowest, highest, trust ** np.maximum((lowest - predicted) / 1.5, 1))


def bounded(prediction: Model, floor: Floor, evidence: float, *, colour: bool, white: bool) -> tuple[Model, float]:
    """Return the bounded estimate, and how far it is below the floor once lone outliers are left out of the floor.

    With evidence, the floor limits the prediction only at the highest frequencies down the lines. With `white`, the
    spectra are flat.
    """
    found, shares = _spectrum(floor), floor.shares
    mix, powers = np.array([1 / 3, 2 / 3] if colour else [1, 0]), np.exp2(prediction.spectra)
    at_fastest = np.log2(mix @ (powers[:, 1] @ BIN_SHARES * powers[:, 0, -3:].mean(1)))
    power = found.white if white else _total(found.flat)
    curve = floor.curve_at_levels()
    predicted = np.interp(floor.levels, prediction.levels, prediction.curve) - curve - power
    bounds = _bounds(floor, found, predicted, evidence, _total(found.fastest) - at_fastest - power)

    raised, lowered = bounds.trust * np.maximum(bounds.lowest - predicted, 0), np.maximum(predicted - bounds.highest, 0)
    # A class of few blocks, which may hold a star and no more noise, is raised little more than the rest.
    raised -= np.maximum(raised - shares @ raised, 0) / (1 + (floor.fit.weights / 4) ** 2)
    # A prediction above the upper bound has measured something other than this noise, so it also loses the headroom.
    above = predicted + raised - lowered - (1 - evidence) * ramp(shares @ (predicted - bounds.highest), 0, 1 / 3)
    spectra = np.zeros_like(prediction.spectra)
    if not white:
        # The less the prediction had to move, the more its spectra count. The one along the line has the same bounds.
        agreement, shape = ramp(abs(shares @ (raised - lowered)), 1, 0.25), found.flat - power
        along = shares @ predicted + np.log2(mix @ powers[:, 1])
        along += shares @ bounds.trust * np.maximum(shape + shares @ bounds.lowest - along, 0)
        along = np.minimum(along, shape + shares @ bounds.highest)
        along = np.log2(agreement * np.exp2(along - _total(along)) + (1 - agreement) * np.exp2(shape))
        spectra = agreement * prediction.spectra
        spectra[:, 0] -= [[_total(down)] for down in spectra[:, 0]]
        spectra[:, 1] += along - np.log2(mix @ np.exp2(spectra[:, 1]))
    return Model(floor.levels, curve + power + above, spectra), max(float(-shares @ (above + floor.fit.spikes)), 0)
