"""The survey's fitted network. For each block it gives a vote, which estimates the noise's variance, and a weight.

Blocks are combined only by weighted means, which a stream keeps as running sums. Variances are logarithms to base two.
"""

from dataclasses import dataclass

import numpy as np

from ...models.survey import BINS, CLASSES, EMBEDDING, FULL_COUNT, STEEPEST, VOTES_RETAINED, fitted_layers
from ..ramp import ramp
from .blocks import Floats, class_levels, hats, place_of
from .floor import TINY, Sample

BIN_SHARES = np.array([0.5, *[1] * (BINS - 2), 0.5]) / (BINS - 1)


@dataclass(frozen=True)
class Model:
    levels: Floats
    curve: Floats
    spectra: Floats  # (brightness or hue, down or along, bin), with the hue's share in the one along


def _layer(name: str, *inputs: Floats | float) -> Floats:
    weights = fitted_layers()[name]
    return np.asarray(np.hstack(inputs) @ weights[:, :-1].T + weights[:, -1])


def _soft_limited(octaves: Floats) -> Floats:
    return octaves / (1 + abs(octaves) / 4) / 2


def _means(sums: Floats) -> Floats:
    """Divide weighted sums by the sum of the weights, which is the first along the last axis."""
    return sums[..., 1:] / (sums[..., :1] + TINY)


class Votes:
    """One channel's running sums."""

    def __init__(self, *, colour: bool) -> None:
        self._colour = colour
        self._overall = np.zeros((2, 2 + EMBEDDING))  # weighted and plain: weight, loudness, embedding
        self._classes = np.zeros((CLASSES, 2))  # weight, vote
        self._levels = np.zeros(CLASSES)

    def forget(self, kept: float) -> None:
        self._overall *= kept
        self._classes *= kept

    def is_outgrown(self, levels: Floats) -> bool:
        """Whether the classes now reach well beyond those of the last model."""
        return bool(max(self._levels[0] - levels[0], levels[-1] - self._levels[-1]) > 0.15 * np.ptp(self._levels))

    def add(self, features: Floats, log_power: Floats, sample: Sample) -> Model:
        ones = np.ones_like(log_power)
        embedding = _layer("block_embedding", _layer("block_hidden", features).clip(0)).clip(0)
        favour, guess = _layer("block_head", embedding).T
        weighted = np.exp2(favour.clip(-10, 6)) @ np.column_stack([ones, log_power + guess, embedding])
        # A burst of garbage, which the floor only weighs down, must not stay in these sums.
        self.forget(VOTES_RETAINED * float(ramp(abs(log_power.mean() - _means(self._overall)[1, 0]), 10, 6)))
        self._overall += [weighted, ones @ np.column_stack([ones, log_power, embedding])]

        mean = _means(self._overall)
        usual = mean[0, 0]
        boldness = np.log2(1 + min(self._overall[1, 0], FULL_COUNT)) / 2 - 2
        spreads = _soft_limited(np.array([mean[1, 0] - usual, (2 * np.log2(sample.span) - usual) / 3]))
        context = _layer("context", *mean[:, 1:], boldness, spreads).clip(0)
        place = place_of(sample.level, sample.lowest, sample.span)
        hidden = _layer(
            "vote_hidden", embedding, np.column_stack([_soft_limited(log_power + guess - usual), place / CLASSES])
        )
        vote, trust = _layer("vote_head", (hidden + _layer("vote_bias", context)).clip(0)).T
        self._classes = hats(place_of(self._levels, sample.lowest, sample.span)) @ self._classes
        self._classes += hats(place) * np.exp2(trust.clip(-10, 6)) @ np.column_stack([ones, log_power + guess + vote])
        self._levels = class_levels(sample.lowest, sample.span)
        return self._model(context, usual)

    def _model(self, context: Floats, usual: float) -> Model:
        """Compute the spectra, and the variance by level, which is flat unless the classes' votes clearly differ."""
        classes, whole = self._classes, self._classes.sum(0)
        nearness = np.exp2(-3.0 * abs(np.subtract.outer(range(CLASSES), range(CLASSES))))
        smoothed, middle = nearness @ classes[:, 1] / (nearness @ classes[:, 0]), _means(whole)
        apart = smoothed - middle
        shares = np.log2(classes[:, 0] / (whole[0] + TINY) + 2**-8) / 3 + 1
        hidden = _layer("model_hidden", context, shares, _soft_limited(apart), _soft_limited(middle - usual)).clip(0)
        belief, shift, falls, tint = np.split(_layer("model_head", hidden), [CLASSES, 2 * CLASSES, -1])

        falls = np.pad(np.exp2(falls.clip(-20, 4)).reshape(2, 2, -1).cumsum(-1), ((0, 0), (0, 0), (1, 0)))
        spectra = -falls / np.hypot(1, falls / STEEPEST)
        spectra -= np.log2(np.exp2(spectra) @ BIN_SHARES)[..., None]
        if self._colour:
            hue = 1.5 / (1 + np.exp2(tint[0].clip(-10, 10)) / 2)
            spectra[:, 1] += np.log2([[3 - 2 * hue], [hue]])
        return Model(self._levels, middle + (1 + belief).clip(0, 2) * apart + shift, spectra)
