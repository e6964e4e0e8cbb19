"""The noise survey over a whole image: the estimate after each eight lines.

A small network gives each block traits, and then a vote on the noise's variance and a weight for that vote. Blocks meet
only in weighted means, which a stream keeps as running sums. Variances are logarithms to base two until the end.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..models.survey import BINS, CLASSES, FULL_COUNT, MOST_RETAINED, STEEPEST, TALL, TRAITS, WIDE, fitted_layers
from .adaptive import Noise
from .survey_blocks import BANDS, Blocks, class_levels, cut, describe, place_of, ranges

Floats = NDArray[np.float64]

TINY = 1e-12
BAND_BINS = (0, 1, 2, 4, 6), (0, 1, 2, 3, 5, 6)  # where each of the blocks' bands begins in a spectrum
BIN_SHARES = np.array([0.5, *[1] * (BINS - 2), 0.5]) / (BINS - 1)


@dataclass(frozen=True)
class Estimate(Noise):
    usual_level: float = 0.0


@dataclass(frozen=True)
class _Verdict:
    levels: Floats
    variances: Floats
    usual_level: float
    spectra: Floats  # (brightness or hue, down or along, bin): logarithms, with the hue's share in the one along


def survey(image: Floats, *, colour: bool | None = None, unrounded: float = 0.0) -> list[list[Estimate]]:
    """For each survey, each channel's estimate. `image` has NaN for gaps, and three channels are colour by default.

    Noise fades out as its variance falls from twice `unrounded` to that.
    """
    planes = [cut(plane) for plane in np.moveaxis(np.atleast_3d(image), 2, 0)]
    colour = len(planes) == 3 if colour is None else colour
    described = describe(planes) if colour else [describe([plane])[0] for plane in planes]
    estimates = []
    for verdicts in zip(*(_verdicts(blocks, colour=colour) for blocks in described), strict=True):
        known = [each.spectra for each in verdicts if each]
        row = []
        for c, verdict in enumerate(verdicts):
            spectra = np.zeros((2, BINS))
            if known and (colour or verdict):
                spectra = np.mean(known, axis=0)[min(c, 1)] if colour or not verdict else verdict.spectra[0]
            down, along = np.exp2(spectra - spectra[0, 0] * np.array([[1], [-1]]))
            if verdict is None:
                row.append(Estimate(np.zeros(1), np.full(1, 1e-30), along, down))
                continue
            kept = np.clip(verdict.variances / unrounded - 1, 0, 1) if unrounded else 1
            row.append(Estimate(verdict.levels, verdict.variances * kept + 1e-30, along, down, verdict.usual_level))
        estimates.append(row)
    return estimates


def _layer(name: str, *inputs: Floats | float) -> Floats:
    weights = fitted_layers()[name]
    return np.asarray(np.hstack(inputs) @ weights[:, :-1].T + weights[:, -1])


def _squashed(octaves: Floats) -> Floats:
    return octaves / (1 + abs(octaves) / 4) / 2


def _hats(place: Floats) -> Floats:
    """(class, place): the share that each class gets."""
    return np.asarray(np.maximum(1 - abs(place - np.arange(CLASSES)[:, None]), 0))


def _means(sums: Floats) -> Floats:
    """The first of the sums is that of the weights."""
    return sums[..., 1:] / (sums[..., :1] + TINY)


def _verdicts(blocks: Blocks, *, colour: bool) -> Iterator[_Verdict | None]:
    overall = np.zeros((2, 2 + TRAITS))  # favoured and plain: weight, loudness, traits
    classes = np.zeros((CLASSES, 2))  # weight, vote
    bands = np.zeros(1 + blocks.bands.shape[-1])  # weight, and each band's energy over the vote
    levels, level_sum, verdict = np.zeros(CLASSES), 0.0, None
    for n, (lowest, span) in enumerate(zip(*ranges(blocks), strict=True)):
        usable = blocks.usable[n] > 0
        if not usable.any():
            yield verdict
            continue
        level, loudness, ones = blocks.level[n, usable], blocks.loudness[n, usable], np.ones(usable.sum())
        traits = _layer("traits", _layer("look", blocks.features[n, usable]).clip(0)).clip(0)
        favour, guess = _layer("glance", traits).T
        favoured = np.exp2(favour.clip(-10, 6)) @ np.column_stack([ones, loudness + guess, traits])
        fresh = np.stack([favoured, ones @ np.column_stack([ones, loudness, traits])])
        retained = _retained(overall, fresh)
        overall = retained * overall + fresh
        level_sum = retained * level_sum + level.sum()

        mean = _means(overall)
        usual = mean[0, 0]
        boldness = np.log2(1 + min(overall[1, 0], FULL_COUNT)) / 2 - 2
        spreads = _squashed(np.array([mean[1, 0] - usual, (2 * np.log2(span) - usual) / 3]))
        context = _layer("context", *mean[:, 1:], boldness, spreads).clip(0)
        place = place_of(level, lowest, span)
        judged = _layer("judge", traits, np.column_stack([_squashed(loudness + guess - usual), place / CLASSES]))
        vote, trust = _layer("vote", (judged + _layer("advice", context)).clip(0)).T
        votes, weights = loudness + guess + vote, np.exp2(trust.clip(-10, 6))
        classes = retained * _hats(place_of(levels, lowest, span)) @ classes
        classes += _hats(place) * weights @ np.column_stack([ones, votes])
        bands = retained * bands + weights @ np.column_stack([ones, blocks.bands[n, usable] - votes[:, None]])
        levels = class_levels(lowest, span)
        curve, spectra = _review(classes, context, usual, colour=colour)
        above_votes = (classes[:, 0] @ curve - classes[:, 1].sum()) / classes[:, 0].sum()
        curve -= _overreach(_means(bands) - above_votes, spectra, overall[1, 0], colour=colour)
        verdict = _Verdict(levels, np.exp2(curve), level_sum / overall[1, 0], spectra)
        yield verdict


def _retained(old: Floats, new: Floats) -> float:
    """The share of the sums that is kept: little, if the noise has jumped."""
    before, now = _means(old), _means(new)
    change = _squashed(now[:, 0] - before[:, 0])
    favour = [np.log2(each[0, 0] / (each[1, 0] + TINY) + 2**-10) / 4 for each in (old, new)]
    compared = _layer(
        "compare", before[0, 1:], now[0, 1:], change, abs(change), *favour, np.log2(1 + new[1, 0]) / 2 - 2
    )
    return float(MOST_RETAINED / (1 + np.exp2(-_layer("gate", compared.clip(0)).clip(-20, 20)[0])))


def _review(classes: Floats, context: Floats, usual: float, *, colour: bool) -> tuple[Floats, Floats]:
    """From the classes' mean votes to the curve, which stays flat unless they clearly differ; and the spectra."""
    whole = classes.sum(0)
    nearness = np.exp2(-3.0 * abs(np.subtract.outer(range(CLASSES), range(CLASSES))))
    smoothed, middle = nearness @ classes[:, 1] / (nearness @ classes[:, 0]), _means(whole)
    apart = smoothed - middle
    shares = np.log2(classes[:, 0] / (whole[0] + TINY) + 2**-8) / 3 + 1
    verdict = _layer("verdict", _layer("review", context, shares, _squashed(apart), _squashed(middle - usual)).clip(0))
    belief, shift, falls, tint = np.split(verdict, [CLASSES, 2 * CLASSES, -1])
    curve = middle + (1 + belief).clip(0, 2) * apart + shift

    falls = np.pad(np.exp2(falls.clip(-20, 4)).reshape(2, 2, -1).cumsum(-1), ((0, 0), (0, 0), (1, 0)))
    spectra = -falls / np.hypot(1, falls / STEEPEST)
    spectra -= np.log2(np.exp2(spectra) @ BIN_SHARES)[..., None]
    if colour:
        hue = 1.5 / (1 + np.exp2(tint[0].clip(-10, 10)) / 2)
        spectra[:, 1] += np.log2([[3 - 2 * hue], [hue]])
    return curve, spectra


def _overreach(observed: Floats, spectra: Floats, blocks: float, *, colour: bool) -> float:
    """The guard, which owes nothing to fitting: the octaves by which the curve must come down.

    `observed` is each band's mean logarithm of energy, over the curve.
    """
    down, along = (
        np.add.reduceat(np.exp2(spectra[:, k, :-1]), at, 1) / np.diff([*at, BINS - 1]) for k, at in enumerate(BAND_BINS)
    )
    claimed = np.log2(np.einsum("k,kv,ku->vu", [1 / 3, 2 / 3] if colour else [1, 0], down, along))
    size = np.outer(np.diff([*BANDS[0], TALL]), np.diff([*BANDS[1], WIDE]))
    spare = observed.reshape(size.shape) + 1.44 / size + 0.48 / size**2 - claimed  # with the sag of a mean logarithm
    fall = claimed[0, 0] - claimed

    # The noise in a band is no more than all that is there. An estimate that breaks this has taken peaks for noise.
    leeway = 0.4 + 7 / np.sqrt(size * blocks) + fall / 2
    excess = max(-(spare + leeway).ravel()[1:].min(), 0)
    # Blurred noise levels off toward low frequencies. A rough surface goes on rising, and only its floor is noise.
    rise = (spare[0, 1] + spare[1, 0] + spare[1, 1] - spare[1, 2] - spare[2, 1] - spare[2, 2]) / 3
    doubt = 0 if colour else np.clip(4 * (rise - 1.5), 0, 1)
    # Under a strong peak lie its own harmonics, which can look like a floor of noise. Those of stripes keep to an axis.
    peak = (spare - fall)[1:, 1:].max() - max((spare[0, 1] + spare[1, 0] + spare[1, 1]) / 3, 0)
    return float(2 * excess + np.clip(2 * (peak - 2), 0, 5) + doubt * max(fall[-1, -1] - 1.5, 0))
