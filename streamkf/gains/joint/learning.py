"""Looks at each batch of lines before any of them is filtered, and decides whether and how to join their bands."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.support import Floats
from .basis import MOST_MISSING, MOST_RANK, Basis, filled, find_basis
from .noise import QUIETEST, BandNoise, column_factors, fitted_to_levels, unpredicted

#: The noise's variance at (pairs, bands) levels in (pairs,) columns, where it is given.
GivenNoise = Callable[[Floats, NDArray[np.intp]], Floats]

_RUN = 4  # columns that are sampled side by side
_RUNS = 64  # of a batch that is designed on. Half as many are enough to watch the others
_FEWEST_PAIRS = 32  # of pixels, one above the other
_KEPT = 15 / 16  # of the moments, from one batch to the next
_LONGEST_WAIT = 32  # batches between designs
_LOUDEST = 64  # times its mean, up to which a band's variance is followed
_COLUMN_KNOTS = 16
_OUTLIER = 6  # deviations
_MEDIAN_SQUARE = 0.455  # of a Gaussian of variance 1
_MOST_ROUNDS = 6  # of filling gaps and designing again
# To join the bands, and to keep them joined: the most that the signal may crowd into single bands, and the most structure
# that the rest may have.
_JOIN, _STAY = (0.4, 0.035), (0.6, 0.06)


@dataclass(frozen=True)
class JointDesign:
    basis: Basis
    noise: BandNoise
    columns: Floats  # factors on the noise's variance

    def curves(self, farthest: float) -> tuple[Floats, Floats]:
        """The levels and variances of two knots for each band: where its noise stops falling, and far above its mean."""
        noise, growing = self.noise, self.noise.slopes > 0
        doubling = np.divide(noise.variances, noise.slopes, out=np.zeros_like(noise.slopes), where=growing)
        levels = noise.levels + np.outer([QUIETEST - 1, _LOUDEST - 1], doubling)
        levels = levels.clip(-farthest, farthest)
        return levels.T, noise.at(levels).T


def memory_type(bands: int) -> np.dtype[np.void]:
    """All that the learner remembers. It is zero as a frame begins."""
    rank = min(bands, MOST_RANK)
    shapes: dict[str, tuple[int, ...]] = dict.fromkeys(("joined", "ever_joined", "age", "rank", "count", "pairs"), ())
    shapes |= dict.fromkeys((*Basis._fields, *BandNoise._fields, "sums"), (bands,))
    shapes |= {"forward": (bands, rank), "back": (rank, bands), "products": (bands, bands)}
    shapes |= {"correlations": (2,), "columns": (_COLUMN_KNOTS,)}
    return np.dtype([(name, np.float64, shape) for name, shape in shapes.items()])


class Learner:
    """`memory` is one record of `memory_type`. With `always`, the bands are joined whether or not that pays."""

    def __init__(self, memory: Any, *, always: bool, given: GivenNoise | None) -> None:
        self._memory, self._always, self._given = memory, always, given

    @property
    def joined(self) -> bool:
        return bool(self._memory["joined"])

    def observe(self, lines: NDArray[Any], number: int) -> JointDesign | None:
        """Batch `number`, as (lines, bands, width) with NaN for gaps. None if the last design holds, or if the bands are not `joined`."""
        memory = self._memory
        memory["age"] += 1
        age = int(memory["age"])
        due = age.bit_count() == 1 or age % _LONGEST_WAIT == 0
        if not (due or memory["joined"]):
            return None
        if not memory["joined"]:
            self._forget()
        elif not due:
            batch = _Batch(lines, number, _RUNS // 2)
            if not batch.is_enough:
                return None
            pixels = batch.cleaned(self._basis())
            if self._misfit(batch, pixels) == 0:
                self._remember(pixels)
                return None
        batch = _Batch(lines, number, _RUNS)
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

    def _misfit(self, batch: "_Batch", pixels: Floats) -> int:
        """0 if the basis still suits, 1 if it leaves too much, and -1 if the past was much noisier or is of other bands."""
        basis = self._basis()
        if not np.array_equal(batch.varying, basis.scales > 0):
            return -1
        judged = basis.rest_variance > 0.1
        if not judged.any():
            return 1 if self._memory["age"] % 4 == 0 else 0  # every component is filtered, so no rest shows a change
        ratios = np.mean(basis.rest(pixels) ** 2, axis=0)[judged] / basis.rest_variance[judged]
        ratios /= basis.loudness(pixels).mean()
        leeway = 2 * np.exp(6 * np.sqrt(2 / len(pixels)))
        if ratios.mean() < 0.6 or ratios.min() < 0.5 / leeway:
            return -1
        return int(not 0.9 < ratios.mean() < 1.1 or ratios.max() > leeway or ratios.min() < 1 / leeway)

    def _design(self, batch: "_Batch") -> JointDesign | None:
        """Gaps and impulses are filled by a basis, and spoil it until they are: so the two are found in turn."""
        memory = self._memory
        pixels = batch.cleaned(self._basis() if memory["joined"] else None)
        if memory["joined"] and self._misfit(batch, pixels) < 0:
            self._forget()
            memory["age"], pixels = 1, batch.cleaned(None)
        for _ in range(_MOST_ROUNDS):
            noise, columns, pairs = self._noise(batch, pixels)
            count, sums, products = self._moments_with(pixels)
            mean = sums / count
            basis, crowding = find_basis(mean, products / count - np.outer(mean, mean), count, noise)
            pixels, before = batch.cleaned(basis), pixels
            if np.mean(((pixels - before) * basis.scales) ** 2) < 0.01:
                break
        most_crowding, most_structure = _STAY if memory["joined"] else _JOIN
        joined = self._always or (crowding < most_crowding and batch.structure(basis, pixels) < most_structure)
        if joined != memory["joined"]:
            memory["joined"], memory["age"] = joined, 1
        self._remember(pixels)
        memory["ever_joined"] = joined or memory["ever_joined"]
        memory["rank"], memory["pairs"] = len(basis.back), pairs
        memory["columns"] = columns[np.linspace(0, batch.width - 1, _COLUMN_KNOTS).astype(int)]
        for name, values in (basis._asdict() | noise._asdict()).items():
            memory[name][tuple(map(slice, values.shape))] = values
        return JointDesign(basis, noise, columns) if joined else None

    def _noise(self, batch: "_Batch", pixels: Floats) -> tuple[BandNoise, Floats, float]:
        """With the factors by column, and the number of pairs that it rests on."""
        upper, lower = (pixels[each][:, batch.varying] for each in batch.pairs)
        levels, places = (upper + lower) / 2, batch.columns[batch.pairs[0]]
        if self._given:
            squares = self._given((pixels[batch.pairs[0]] + pixels[batch.pairs[1]]) / 2, places)[:, batch.varying]
            correlations = np.zeros(2)
        else:
            samples, correlations = unpredicted((upper - lower) / np.sqrt(2))
            # A sample that was filled in has no noise, and float32 has its own.
            squares = samples**2 / batch.measured_share[batch.varying] + 1e-13 * np.mean(levels**2, axis=0)
        found = fitted_to_levels(squares, levels, correlations)
        columns = column_factors(np.mean(squares / found.at(levels), axis=1), places, batch.width)
        rows = np.zeros((3, len(batch.varying)))
        rows[:, batch.varying] = found[:3]
        noise, pairs = BandNoise(*rows, correlations), float(len(levels))
        # Where the noise has not changed, the last estimate counts too.
        earlier, weight = BandNoise(*(self._memory[name] for name in BandNoise._fields)), float(self._memory["pairs"])
        before = earlier.at(noise.levels)
        alike = abs(np.log((before + 1e-300) / (noise.variances + 1e-300))) < 0.1 + 4 * np.sqrt(2 / pairs)
        share = alike * weight / (weight + pairs)
        variances = noise.variances + share * (before - noise.variances)
        slopes = noise.slopes + share * (earlier.slopes - noise.slopes)
        return noise._replace(variances=variances, slopes=slopes), columns, min(weight + pairs, 4 * pairs)


class _Batch:
    """A sample of the pixels of some lines, less those that lack too many bands."""

    def __init__(self, lines: NDArray[Any], number: int, runs: int) -> None:
        self.width = lines.shape[2]
        columns = np.arange(self.width)
        if self.width > runs * _RUN:  # each batch takes other columns
            starts = (np.arange(runs) + number * 0.618 % 1) * (self.width - _RUN) // runs
            columns = (starts.astype(int)[:, None] + np.arange(_RUN)).ravel()
        cube = np.ascontiguousarray(lines.take(columns, axis=2).transpose(0, 2, 1), np.float64)
        self._sampled, missing = columns, np.isnan(cube)
        # A band takes part if it changes from line to line, and is there for most of the pixels that have any.
        steps = cube[1::2] - cube[: len(cube) // 2 * 2 : 2]
        self.varying = (abs(steps) > 0).any(axis=(0, 1))
        self.varying &= 2 * np.sum(~missing, axis=(0, 1)) > np.sum(~missing.all(axis=2))
        self._usable = (missing & self.varying).sum(axis=2) <= MOST_MISSING * self.varying.sum()
        numbers = np.where(self._usable, self._usable.cumsum().reshape(self._usable.shape) - 1, -1)
        upper, lower = numbers[: len(cube) // 2 * 2 : 2], numbers[1::2]
        self.pairs = tuple(each[(upper >= 0) & (lower >= 0)] for each in (upper, lower))
        self.columns = np.broadcast_to(columns, self._usable.shape)[self._usable]
        self._pixels = cube[self._usable]
        self._pixels[:, ~self.varying] = 0
        self._missing = np.isnan(self._pixels)
        self.measured_share = 1 - self._missing.mean(axis=0) if self._usable.any() else np.ones(0)
        self.is_enough = len(self.pairs[0]) >= _FEWEST_PAIRS and self.varying.sum() > 1
        self._guesses = self._interpolated() if self.is_enough and self._missing.any() else self._pixels

    def _interpolated(self) -> Floats:
        """Each gap is as many deviations from its band's mean as the last band before it that was measured."""
        pixels, missing = self._pixels[:, self.varying], self._missing[:, self.varying]
        counts = np.maximum(np.sum(~missing, axis=0), 1)
        mean = np.nansum(pixels, axis=0) / counts
        deviation = np.sqrt(np.nansum((pixels - mean) ** 2, axis=0) / counts) + 1e-300
        nearest = np.maximum.accumulate(np.where(missing, np.argmin(missing, axis=1)[:, None], range(len(mean))), axis=1)
        guesses = self._pixels.copy()
        near = np.take_along_axis((pixels - mean) / deviation, nearest, axis=1)
        guesses[:, self.varying] = np.where(missing, mean + deviation * near, pixels)
        return guesses

    def cleaned(self, basis: Basis | None) -> Floats:
        """With no gaps. Given a basis, those are filled by it, and so are samples whose rest stands far above their pixel's."""
        if basis is None:
            return self._guesses
        pixels = filled(self._pixels, basis)
        pixels = np.where(np.isnan(pixels), self._guesses, pixels)
        squares = basis.rest(pixels) ** 2
        loudness = basis.loudness(pixels)
        (odd,) = np.nonzero(squares.max(axis=1) > _OUTLIER**2 * loudness)
        usual = np.maximum(np.median(squares[odd][:, self.varying], axis=1) / _MEDIAN_SQUARE, loudness[odd])
        mended = filled(np.where(squares[odd] > _OUTLIER**2 * usual[:, None], np.nan, pixels[odd]), basis)
        pixels[odd] = np.where(np.isnan(mended), pixels[odd], mended)
        return pixels

    def structure(self, basis: Basis, pixels: Floats) -> float:
        """The rest's correlation between diagonal neighbours.

        Faint pictures of the bands' own raise it, while stripes and noise that is smeared along the line do not.
        """
        rest = np.zeros((*self._usable.shape, len(basis.mean)))
        rest[self._usable] = basis.rest(pixels).clip(-3, 3)
        beside = np.flatnonzero(np.diff(self._sampled) == 1)
        upper, lower = rest[:-1, beside], rest[1:, beside + 1]
        return float(np.vdot(upper, lower) / (np.vdot(upper, upper) + 1e-300))
