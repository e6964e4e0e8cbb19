"""Measures the floor: the noise that is independent between lines. Nothing here is trained.

A line sensor exposes each line afresh, so its noise has the same power at every frequency down the lines, where a
scene's power falls. The floor is therefore the mean power at the highest of those frequencies, weighted toward blocks
with little scene in them. It is modelled as

    log variance = curve(level) + factor(column) + spectrum(frequency along the line)
"""

from dataclasses import dataclass

import numpy as np

from ...models.survey import CLASSES, FLOOR_RETAINED, WIDE
from ..ramp import ramp
from .blocks import Floats, class_levels, hats, place_of
from .powers import Powers

TINY = 1e-12
NEARNESS = np.exp2(-6.0 * abs(np.subtract.outer(range(CLASSES), range(CLASSES))))  # an empty class follows the next


@dataclass(frozen=True)
class Sample:
    """The usable blocks of one survey."""

    powers: Powers
    level: Floats
    missing: Floats  # the share of each block's samples
    knots: Floats  # (knot along the line, block): the share that each knot gets
    lowest: Floats  # of the classes
    span: Floats


@dataclass(frozen=True)
class Fit:
    """The floor as fitted to the running sums. The first four fields have a value for each class of level."""

    weights: Floats
    curve: Floats
    scene: Floats
    spikes: Floats
    factors: Floats  # by knot along the line
    mean_scene: float


def _falloff(excess: Floats) -> Floats:
    return np.asarray(1 / (1 + np.maximum(excess, 0) ** 2) ** 2)


def smoothed(bands: Floats) -> Floats:
    wide = np.concatenate([bands[..., :1], bands, bands[..., -1:]], -1)
    return np.asarray((wide[..., :-2] + bands + wide[..., 2:]) / 3)


class Floor:
    """One channel's running sums, and their fit."""

    def __init__(self, knots: int) -> None:
        self.table = np.zeros((5, CLASSES, knots))  # sums of the weight, and of it times vote, scene, spikes and level
        self.grid = np.zeros((4, WIDE // 2))  # sums of each band's weight, and of it times the three rows
        self.plain = np.zeros(3)  # sums of 1, the level, and the slow row's squared miss
        self.weighted = np.zeros(3)  # sums of the weight, and of it times missing and hue_grain
        self.levels = np.zeros(CLASSES)
        self.fit = Fit(self.levels, self.levels, self.levels, self.levels, np.zeros(knots), 0)  # all zero

    @property
    def shares(self) -> Floats:
        """Each class's share of the total weight."""
        return np.asarray(self.table[0].sum(1) / (self.table[0].sum() + TINY))

    def add(self, sample: Sample) -> float:
        """Add one survey. Return the factor by which the old sums were kept: 1, or less if the noise has jumped."""
        powers, classes = sample.powers, hats(place_of(sample.level, sample.lowest, sample.span))
        kept = self._kept(sample) if self.plain[0] else 0.0
        old = FLOOR_RETAINED * kept * hats(place_of(self.levels, sample.lowest, sample.span)) @ self.table
        self.levels = class_levels(sample.lowest, sample.span)
        values = np.array([np.ones_like(sample.level), powers.vote, powers.scene, powers.spikes, sample.level])
        whole = (1 - sample.missing) ** 6  # a gap's filling is smoother than noise

        def refit(weights: Floats, factors: Floats) -> Floats:
            """Fit the floor with these weights on the new blocks, and return each block's residual."""
            self.table = old + np.einsum("vb,kb,jb->vkj", values * weights, classes, sample.knots)
            self.fit = _fitted(self.table, factors)
            return np.asarray(powers.vote - self.fit.curve @ classes - self.fit.factors @ sample.knots)

        # Weight each block first by its own spectrum, since its level or column may be new, and then by its residual.
        miss = refit(whole * _falloff((powers.scene - kept * self.fit.mean_scene - 0.7) / 2), kept * self.fit.factors)
        slow_miss = miss + powers.scene - self.fit.mean_scene
        weights = whole * _falloff(slow_miss - 0.3) * _falloff(abs(miss) - 1) ** 0.5
        miss = refit(weights, self.fit.factors)

        for sums in self.grid, self.plain, self.weighted:
            sums *= FLOOR_RETAINED * kept
        # In each band, a block counts less if its slow row is louder about there than is usual.
        usual = (self.grid[1] + weights @ powers.grid[:, 0]) / (self.grid[0] + weights.sum() + TINY)
        by_band = weights[:, None] * _falloff(smoothed(powers.grid[:, 0] + miss[:, None] - usual) - 0.5)
        self.grid += [by_band.sum(0), *np.einsum("bu,bvu->vu", by_band, powers.grid)]
        self.plain += np.array([len(miss), sample.level.sum(), slow_miss @ slow_miss])
        self.weighted += np.array([np.ones_like(miss), sample.missing, powers.hue_grain]) @ weights
        return kept

    def curve_at_levels(self) -> Floats:
        """Extrapolate the curve to each class's nominal level, since its blocks lie nearer the most common level."""
        weights, levels = self.table[0].sum(1), self.table[4].sum(1)
        places = np.interp(NEARNESS @ levels / self.fit.weights, self.levels, range(CLASSES))
        apart = places - self.shares @ places
        slope = weights @ (apart * (self.fit.curve - self.fit.curve[0])) / (weights @ apart**2 + 4)
        return np.asarray(self.fit.curve + slope * (np.arange(CLASSES) - places).clip(-1, 1))

    def _kept(self, sample: Sample) -> float:
        """Return 1, or less after a jump in the noise. A rise counts only in blocks with no more scene than usual."""
        expected = np.interp(sample.level, self.levels, self.fit.curve) + self.fit.factors @ sample.knots
        misses = (sample.powers.vote - expected).clip(-1.5, 1.5)
        change = np.mean(misses * np.where(misses > 0, ramp(sample.powers.scene - self.fit.mean_scene, 1.7, 1), 1))
        least = min((0.6 if change < 0 else 0.9) + len(misses) ** -0.5, 1.2)
        return float(ramp(abs(change), least + 0.25, least))


def _fitted(table: Floats, factors: Floats) -> Fit:
    """Fit the curve by level and the factors by column in turn, the curve first.

    A factor stays at zero unless its residual exceeds a margin for chance. For a positive factor, the margin also
    includes what a busier scene in those columns could explain.
    """
    weights, votes, scenes, spikes, _ = table
    by_class, by_knot = NEARNESS @ weights.sum(1) + 1e-30, weights.sum(0) + 1e-3
    mean_scene = scenes.sum() / (weights.sum() + TINY)
    busier = np.maximum(scenes.sum(0) - weights.sum(0) * mean_scene, 0) / by_knot
    chance = 0.15 + 1.2 / np.sqrt(by_knot)

    def curve() -> Floats:
        return np.asarray(NEARNESS @ (votes - weights * factors).sum(1) / by_class)

    for _ in range(2):
        residual = (votes - weights * curve()[:, None]).sum(0) / by_knot
        margin = chance + busier * (residual > 0)
        factors = residual * (1 - margin**2 / np.maximum(residual**2, margin**2))
        factors = factors - factors @ by_knot / by_knot.sum()
    scene, spiky = (NEARNESS @ each.sum(1) / by_class for each in (scenes, spikes))
    return Fit(by_class, curve(), scene, spiky, factors, float(mean_scene))
