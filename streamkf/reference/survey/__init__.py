"""The noise survey over a whole image: the noise estimate after each eight lines.

Each survey takes up to 32 blocks of 8×16 (16 blocks after the first 128 lines), each time at other columns. It keeps
only running sums.

1. `blocks` cuts the blocks, and sorts them into 8 classes by their mean level.
2. `powers` and `floor` measure the floor: the noise that is independent between lines. Nothing in them is trained.
3. `features` and `network` make the prediction: a fitted network's estimate of the variance at each level, and of both
   spectra. The network has 11,469 weights. It runs on each of the first 8 surveys, and then on every fourth.
4. `bounds` holds the prediction near the floor, unless `evidence` finds that a blurred grain is noise.

Powers and variances are logarithms to base two, so an octave is a factor of two in variance. A block's vote is its own
estimate of the log variance. A knot is one of up to 16 places along the line, each with a factor on the variance.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ...models.survey import BINS, MOST_KNOTS, NETWORK_EVERY, WIDE, YOUNG_SURVEYS
from ..adaptive import Noise
from ..ramp import ramp
from .blocks import Blocks, Floats, block_columns, cut, hats, prepared, ranges
from .bounds import bounded
from .evidence import evidence
from .features import Description, describe
from .floor import Floor, Sample
from .network import Model, Votes
from .powers import Powers, measure


@dataclass(frozen=True)
class Estimate(Noise):
    usual_level: float = 0.0
    shortfall: float = 0.0  # log2 of the factor by which the estimate is below the floor


@dataclass(frozen=True)
class _Finding:
    model: Model
    factors: Floats  # on the variance, for each column
    usual_level: float
    shortfall: float


def survey(
    image: Floats,
    *,
    colour: bool | None = None,
    unrounded: float = 0.0,
    correlated: bool | str = "auto",
    gains: Floats | None = None,
) -> list[list[Estimate]]:
    """Return the estimates by survey and channel. `image` has NaN for gaps, and three channels are colour by default.

    A variance is scaled down to zero as it falls from twice `unrounded` to `unrounded`. `gains` are the flat-field
    gains that were applied to each channel and column.
    """
    planes = [prepared(cut(plane)) for plane in np.moveaxis(np.atleast_3d(image), 2, 0)]
    colour = len(planes) == 3 if colour is None else colour
    gains = np.ones((len(planes), image.shape[1])) if gains is None else np.nan_to_num(gains, nan=1)
    lefts = block_columns(image.shape[:2])
    channels = [
        parts
        for group in ([planes] if colour else [[plane] for plane in planes])
        for parts in zip(group, measure(group), describe(group), strict=True)
    ]
    findings = [
        _findings(*parts, lefts, own, colour=colour, correlated=correlated)
        for parts, own in zip(channels, gains, strict=True)
    ]
    return [_estimates(row, colour=colour, unrounded=unrounded) for row in zip(*findings, strict=True)]


def _estimates(findings: tuple[_Finding | None, ...], *, colour: bool, unrounded: float) -> list[Estimate]:
    """Colours share the mean of their spectra: the first channel gets brightness's, and the others a hue's."""
    known = [each.model.spectra for each in findings if each]
    estimates = []
    for c, found in enumerate(findings):
        spectra = np.zeros((2, BINS))
        if known and (colour or found):
            spectra = np.mean(known, axis=0)[min(c, 1)] if colour or not found else found.model.spectra[0]
        down, along = np.exp2(spectra - spectra[0, 0] * np.array([[1], [-1]]))
        if found is None:
            estimates.append(Estimate(np.zeros(1), np.full(1, 1e-30), along, down))
            continue
        variances = np.exp2(found.model.curve)
        variances = variances * (ramp(variances, unrounded, 2 * unrounded) if unrounded else 1) + 1e-30
        rest = found.factors, found.usual_level, found.shortfall
        estimates.append(Estimate(found.model.levels, variances, along, down, *rest))
    return estimates


def _to_the_ends(factors: Floats) -> Floats:
    """Extrapolate the first and last factors to the line's ends, since their blocks lie half a step further in."""
    wide = np.pad(factors, 1, mode="reflect")
    return factors + np.bincount([0, len(factors) - 1], (factors[[0, -1]] - wide[[0, -1]]) / 2)


def _findings(
    blocks: Blocks,
    powers: Powers,
    described: Description,
    lefts: Floats,
    gains: Floats,
    *,
    colour: bool,
    correlated: bool | str,
) -> Iterator[_Finding | None]:
    """Yield one channel's result after each survey. A survey with no usable block repeats the last result."""
    width = len(gains)
    knots = min(max(width // 24, 1), MOST_KNOTS)
    place = np.arange(width) * (knots - 1) / max(width - 1, 1)
    floor, votes = Floor(knots), Votes(colour=colour)
    found, age, mean, proof = None, 0.0, 0.0, 0.0
    for n, (lowest, span) in enumerate(zip(*ranges(blocks), strict=True)):
        if blocks.usable[n].any():
            at = n, blocks.usable[n]
            columns = lefts[at].astype(int)[:, None] + np.arange(min(WIDE, width))
            given = np.log2(gains[columns].mean(1))
            own = replace(powers[at], vote=powers.vote[at] - given)
            missing = np.isnan(blocks.samples[at]).mean((1, 2))
            sample = Sample(own, blocks.level[at], missing, hats(place[columns].mean(1), knots), lowest, span)
            kept = floor.add(sample)
            votes.forget(kept)
            age = kept * age + 1
            if age < YOUNG_SURVEYS + 0.5 or n % NETWORK_EVERY == 0 or votes.is_outgrown(floor.levels):
                log_power = described.log_power[at] - given - floor.fit.factors @ sample.knots
                prediction = votes.add(described.features[at], log_power, sample)

            # A texture can give evidence by chance, so it must hold for some surveys. From many blocks, it then lasts
            # for some hundreds of lines, so that a plain stretch does not undo it.
            mean += ((evidence(floor) if correlated == "auto" else float(correlated)) - mean) / min(age, 16)
            now = float(ramp(mean, 0.25, 0.75))
            proof = max(0.99 * kept * proof, 2 * now * float(ramp(floor.plain[0], 64, 128)))
            model, shortfall = bounded(
                prediction, floor, min(max(now, proof), 1), colour=colour, white=correlated is False
            )
            factors = gains * np.interp(place, range(knots), np.exp2(_to_the_ends(floor.fit.factors) / 2)) ** 2
            found = _Finding(model, factors, floor.plain[1] / floor.plain[0], shortfall)
        yield found
