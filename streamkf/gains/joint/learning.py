"""Examines each batch of lines before it is filtered, and decides whether and how to filter its bands together."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.support import Floats
from .basis import MOST_RANK, Basis, find_basis
from .batch import Batch
from .noise import QUIETEST, BandNoise, column_factors, fitted_to_levels, unpredicted

#: The noise's variance at (pairs, bands) levels in (pairs,) columns, where it is given.
GivenNoise = Callable[[Floats, NDArray[np.intp]], Floats]

_DESIGNED_COLUMNS = 256  # sampled from a batch for a design
_WATCHED_COLUMNS = 64  # sampled from a batch that only checks the basis
_KEPT = 15 / 16  # forgetting factor of the moments, per batch
_LONGEST_WAIT = 32  # batches between designs
_CURVE_DEVIATIONS = 6  # the noise curve spans this many standard deviations either side of a band's mean
_COLUMN_KNOTS = 16
_MOST_ROUNDS = 6  # of filling gaps and designing again
# Upper limits on (leverage, structure): to start filtering the bands together, and to continue. `find_basis` and
# `Batch.structure` define the two.
_JOIN, _STAY = (0.4, 0.035), (0.6, 0.06)


@dataclass(frozen=True)
class JointDesign:
    basis: Basis
    noise: BandNoise
    columns: Floats  # factors on the noise's variance
    deviations: Floats  # of each band's samples

    def curves(self) -> tuple[Floats, Floats]:
        """Each band's levels and variances at two knots, spanning its usual samples down to the variance floor."""
        noise, reach = self.noise, _CURVE_DEVIATIONS * self.deviations
        falls = np.divide((1 - QUIETEST) * noise.variances, noise.slopes, out=reach.copy(), where=noise.slopes > 0)
        levels = np.array([np.maximum(self.basis.mean - reach, noise.levels - falls), self.basis.mean + reach])
        return levels.T, noise.at(levels).T


def memory_type(bands: int) -> np.dtype[np.void]:
    """The learner's whole state, as a record. It is zero as a frame begins."""
    rank = min(bands, MOST_RANK)
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(
        ("joined", "ever_joined", "age", "rank", "count", "pairs", "designed_on", "since"), ()
    )
    shapes |= dict.fromkeys((*Basis._fields, *BandNoise._fields, "sums"), (bands,))
    shapes |= {"forward": (bands, rank), "back": (rank, bands), "products": (bands, bands)}
    shapes |= {"correlations": (2,), "columns": (_COLUMN_KNOTS,)}
    return np.dtype([(name, np.float64, shape) for name, shape in shapes.items()])


class Learner:
    """`memory` is one record of `memory_type`. With `always`, the bands are joined even if that does not help."""

    def __init__(self, memory: Any, *, always: bool, given: GivenNoise | None) -> None:
        self._memory, self._always, self._given = memory, always, given

    @property
    def joined(self) -> bool:
        return bool(self._memory["joined"])

    def observe(self, lines: NDArray[Any], number: int) -> JointDesign | None:
        """Batch `number`, as (lines, bands, width) with NaN for gaps.

        Return None if the last design holds, or if the bands are not `joined`.
        """
        memory = self._memory
        memory["age"] += 1
        age = int(memory["age"])
        # Redesign each time the data have about doubled. While the bands are apart, no moments accumulate in between.
        doubled = memory["since"] + min(lines.shape[2], _WATCHED_COLUMNS) * len(lines) >= 0.7 * memory["designed_on"]
        due = age % _LONGEST_WAIT == 0 or (doubled if memory["joined"] else age.bit_count() == 1)
        if not (due or memory["joined"]):
            return None
        if not memory["joined"]:
            self._forget()
        elif not due:
            batch = Batch(lines, number, _WATCHED_COLUMNS)
            if not batch.is_enough:
                return None
            pixels, residual = batch.cleaned(self._basis())
            if self._misfit(batch, pixels, residual) == 0:
                self._remember(pixels)
                memory["since"] += len(pixels)
                return None
        batch = Batch(lines, number, _DESIGNED_COLUMNS)
        return self._design(batch) if batch.is_enough else None

    def _basis(self) -> Basis:
        basis, rank = Basis(*(self._memory[name] for name in Basis._fields)), int(self._memory["rank"])
        return basis._replace(forward=basis.forward[:, :rank], back=basis.back[:rank])

    def _forget(self) -> None:
        for name in ("count", "pairs", "sums", "products"):
            self._memory[name] = 0

    def _moments_with(self, pixels: Floats) -> tuple[float, Floats, Floats]:
        memory = self._memory
        count, sums = _KEPT * float(memory["count"]) + len(pixels), _KEPT * memory["sums"] + pixels.sum(axis=0)
        return count, sums, _KEPT * memory["products"] + pixels.T @ pixels

    def _remember(self, pixels: Floats) -> None:
        self._memory["count"], self._memory["sums"], self._memory["products"] = self._moments_with(pixels)

    def _misfit(self, batch: Batch, pixels: Floats, residual: Floats) -> int:
        """0 if the basis still fits, 1 if not, and -1 if the stored moments are much noisier or are of other bands."""
        basis = self._basis()
        if not np.array_equal(batch.varying, basis.scales > 0):
            return -1
        tested = basis.residual_variance > 0.1
        if not tested.any():
            return 1 if self._memory["age"] % 4 == 0 else 0  # every component is kept, so there is no residual to test
        ratios = np.einsum("pb,pb->b", residual, residual)[tested] / len(residual) / basis.residual_variance[tested]
        ratios /= basis.noise_scale(pixels).mean()
        tolerance = 2 * np.exp(6 * np.sqrt(2 / len(pixels)))
        if ratios.mean() < 0.6 or ratios.min() < 0.5 / tolerance:
            return -1
        return int(not 0.9 < ratios.mean() < 1.1 or ratios.max() > tolerance or ratios.min() < 1 / tolerance)

    def _design(self, batch: Batch) -> JointDesign | None:
        """Alternate between fitting the basis and using it to replace gaps and impulses, which would bias it."""
        memory = self._memory
        pixels = batch.guesses
        if memory["joined"]:
            pixels, residual = batch.cleaned(self._basis())
            if self._misfit(batch, pixels, residual) < 0:
                self._forget()
                memory["age"], pixels = 1, batch.guesses
        for _ in range(_MOST_ROUNDS):
            noise, columns, pairs = self._noise(batch, pixels)
            count, sums, products = self._moments_with(pixels)
            mean = sums / count
            covariance = products / count - np.outer(mean, mean)
            basis, leverage = find_basis(mean, covariance, count, noise)
            (pixels, residual), before = batch.cleaned(basis), pixels
            if pixels is before or np.mean(((pixels - before) * basis.scales) ** 2) < 0.01:
                break
        most_leverage, most_structure = _STAY if memory["joined"] else _JOIN
        joined = self._always or (leverage < most_leverage and batch.structure(residual) < most_structure)
        if joined != memory["joined"]:
            memory["joined"], memory["age"] = joined, 1
        self._remember(pixels)
        memory["since"], memory["designed_on"] = 0, memory["count"] if memory["age"] < _LONGEST_WAIT / 2 else np.inf
        memory["ever_joined"] = joined or memory["ever_joined"]
        memory["rank"], memory["pairs"] = len(basis.back), pairs
        memory["columns"] = columns[np.linspace(0, batch.width - 1, _COLUMN_KNOTS).astype(int)]
        for name, values in (basis._asdict() | noise._asdict()).items():
            memory[name][tuple(map(slice, values.shape))] = values
        return JointDesign(basis, noise, columns, np.sqrt(np.diag(covariance).clip(0))) if joined else None

    def _noise(self, batch: Batch, pixels: Floats) -> tuple[BandNoise, Floats, float]:
        """The bands' noise, its factors by column, and the number of pixel pairs behind the estimate."""
        upper, lower = (pixels[each] for each in batch.pairs)
        means, places = (upper + lower) / 2, batch.columns[batch.pairs[0]]
        levels = means.compress(batch.varying, axis=1)
        if self._given:
            squares, correlations = self._given(means, places).compress(batch.varying, axis=1), np.zeros(2)
        else:
            samples, correlations = unpredicted((upper - lower).compress(batch.varying, axis=1) / np.sqrt(2))
            # Scale up for filled samples, which have no noise, and add float32's rounding noise.
            squares = samples**2 / batch.measured_share[batch.varying] + 1e-13 * np.mean(levels**2, axis=0)
        found = fitted_to_levels(squares, levels, correlations)
        columns = column_factors(np.mean(squares / found.at(levels), axis=1), places, batch.width)
        rows = np.zeros((3, len(batch.varying)))
        rows[:, batch.varying] = found[:3]
        noise, pairs = BandNoise(rows[0], rows[1], rows[2], correlations), float(len(levels))
        # Where the noise has not changed, average with the previous estimate.
        earlier, weight = BandNoise(*(self._memory[name] for name in BandNoise._fields)), float(self._memory["pairs"])
        before = earlier.at(noise.levels)
        alike = abs(np.log((before + 1e-300) / (noise.variances + 1e-300))) < 0.1 + 4 * np.sqrt(2 / pairs)
        share = alike * weight / (weight + pairs)
        variances = noise.variances + share * (before - noise.variances)
        slopes = noise.slopes + share * (earlier.slopes - noise.slopes)
        return noise._replace(variances=variances, slopes=slopes), columns, min(weight + pairs, 4 * pairs)
