"""The shape of the vector AR filter's bands, and the steady gain of (36) for them."""

import math
from dataclasses import dataclass

import numpy as np

from ..models.blur import Blur
from ..models.support import Floats
from ..models.vector_ar import companion
from . import progress

MOST_GAINS = 1 << 20  # entries of the gain matrix: its design takes seconds at this size
_MOST_WORK = 100_000_000  # multiplications: a larger design stops early, when the gain has nearly converged
_LONGEST_DESIGN = 1e12  # multiplications, in all the designs of one filter: over a minute
_SETTLED = 1e-7  # convergence threshold on one step's fall in error variance, over the drive's or the noise's


@dataclass(frozen=True)
class Band:
    lines: int  # W: the lines that are observed
    keep: int  # the middle ones that are written, and so the step from band to band
    order: int  # P
    lag: int  # columns that are read beyond a pixel before it is written
    blur: Blur

    @property
    def rows(self) -> int:
        """Lines of the sharp picture that the band's samples depend on."""
        return self.lines + len(self.blur.across) - 1

    @property
    def depth(self) -> int:
        """Columns in the state."""
        taps = len(self.blur.along)
        return max(self.order, taps, taps // 2 + self.lag + 1)

    @property
    def lead(self) -> int:
        """Columns of run-in left of the picture, over which the filter's start-up transient decays."""
        return 8 + 4 * len(self.blur.along)

    @property
    def gap_reach(self) -> int:
        """Lines below a missing sample that are searched for a neighbour. Sharpening across lines magnifies a step."""
        return math.ceil(self.blur.extents[0])


def choose_band(blur: Blur, order: int, lines: int | None, keep: int | None, lag: int | None) -> Band:
    """Choose each None to suit the blur. The lag is generous, since looking ahead along a line adds no latency."""
    across, along = blur.reaches
    margin = max(across, 2)
    if lines is None:
        lines = (keep or max(4, margin)) + 2 * margin
        if keep is None:
            lines += -(lines + len(blur.across) - 1) % 8  # whole vectors
    if keep is None:
        keep = max(lines - 2 * margin, (lines + 3) // 4)
    if keep > lines:
        raise ValueError(f"keep must be at most the band's {lines} lines, not {keep}")
    band = Band(lines, keep, order, along + along // 3 + 2 if lag is None else lag, blur)
    if band.depth * band.rows * band.lines > MOST_GAINS:
        raise ValueError(
            f"a band of {lines} lines with a lag of {band.lag} under a {len(blur.across)}×{len(blur.along)} blur "
            f"needs more than {MOST_GAINS:,} gains: choose fewer lines, a shorter lag or a smaller blur"
        )
    return band


def _most_steps(band: Band) -> int:
    taps = len(band.blur.along)
    return min(max(_MOST_WORK // _step_work(band), 14 + 2 * taps), 200 + 24 * taps)


def _step_work(band: Band) -> int:
    return band.depth * band.rows * band.lines**2


def check_design_time(band: Band, designs: int) -> None:
    """Refuse a design that would take too long. A step has 4 large products, and the stationary moments about 30."""
    work = designs * (4 * _most_steps(band) * _step_work(band) + 30 * (band.order * band.rows) ** 3)
    if work > _LONGEST_DESIGN:
        raise ValueError(
            f"the gains for a band of {band.lines} lines under a {len(band.blur.across)}×{len(band.blur.along)} blur "
            f"would take too long to design ({work:.1g} multiplications): choose fewer lines, a lower order or "
            "a smaller blur"
        )


def usable_noise(drive: Floats, noise_variance: float) -> float:
    """The noise variance, clamped. Beyond these limits the estimate stops changing, but the gains outgrow float32."""
    scale = float(drive.diagonal().mean())
    return min(max(noise_variance, 1e-5 * scale), 1e12 * scale)


def steady_gain(band: Band, coefficients: Floats, drive: Floats, noise_variance: float) -> Floats:
    """K of (36c) once it has settled, as (depth, rows, lines).

    From the stationary covariance, the error covariance falls at each column by L R⁻¹ L', of rank W only.
    Chandrasekhar's recursions follow L and R, and never form the covariance. Because it only falls, the filter is
    stable at whichever step they stop.
    """
    order, rows, lines = band.order, band.rows, band.lines
    scale = drive.diagonal().mean()
    noise = usable_noise(drive, noise_variance) / scale
    along, newest = np.array(band.blur.along), np.hstack(list(coefficients))
    across = sum(tap * np.eye(lines, rows, s) for s, tap in enumerate(band.blur.across[::-1]))

    def observed(states: Floats) -> Floats:
        smeared = along @ states[: len(along) * rows].reshape(len(along), -1)
        return np.asarray(across @ smeared.reshape(rows, lines))

    def moved(states: Floats) -> Floats:
        return np.concatenate([newest @ states[: order * rows], states[:-rows]])

    # cross = P C̄', and spread = C̄ P C̄' + σ² I, of (28).
    rho = _stationary_moments(coefficients, drive / scale, band.depth)
    both_ways = np.concatenate([rho[:0:-1].transpose(0, 2, 1), rho]) @ np.transpose(across)
    cross = np.zeros((band.depth * rows, lines))
    for t, tap in enumerate(along):
        cross += tap * both_ways[band.depth - 1 - t :][: band.depth].reshape(-1, lines)
    spread = observed(cross) + noise * np.eye(lines)
    factor, weight = moved(cross), spread
    steps = _most_steps(band)
    for done in range(steps):
        progress.report(done / steps)
        seen = observed(factor)
        scaled = factor @ np.linalg.inv(weight)
        if np.vdot(scaled, factor) < _SETTLED * min(noise, 1):
            break
        step = np.linalg.solve(spread, seen)
        factor, weight = moved(factor - cross @ step), weight - seen.T @ step
        cross = cross - scaled @ seen.T
        spread = spread - observed(scaled) @ seen.T
    return np.ascontiguousarray(cross @ np.linalg.inv(spread)).reshape(band.depth, rows, lines)


def _stationary_moments(coefficients: Floats, drive: Floats, count: int) -> Floats:
    """The model's own ρ(0..count-1)."""
    order, rows, _ = coefficients.shape
    power = companion(coefficients)
    covariance = np.zeros_like(power)
    covariance[:rows, :rows] = drive
    for _ in range(50):  # Σ Aⁿ Q Aⁿ', with twice the terms at each pass
        progress.report(0)
        moved = power @ covariance
        progress.report(0)
        covariance = covariance + moved @ power.T
        progress.report(0)
        power = power @ power
        if np.abs(power).max() < 1e-9:
            break
    rho = list(covariance[:, :rows].reshape(order, rows, rows))
    while len(rho) < count:
        rho.append(np.sum([rho[-1 - p] @ coefficients[p].T for p in range(order)], axis=0))  # (10)
    return np.array(rho[:count])
