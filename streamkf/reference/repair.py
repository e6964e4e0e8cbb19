"""Gaps and impulses, over a whole grey picture.

A sample is lone if it stands 2.5 to 4.5 sigmas clear of its second highest or second lowest neighbour, and more where
the neighbours differ. So wires survive. Sigma is taken at the sample's own level.

`auto` also spares a sample whose neighbours are lifted as those of a star 1.5 pixels wide, and texture that spans over
24 sigmas. Its proof is a cumulative sum test over quiet places, where the samples differ by just the noise. It takes a
few lines, and about one impulse in 1,000 samples. Noise with a long tail counts against, so photons and speckle prove
nothing.

Single photons behind a photomultiplier or an EMCCD stand alone too, but they fall on the darkest ground and differ in
height. So bright samples there prove impulses only if they are at white, or all of one height over 10 sigmas, or rare
(under 1 in 200) and over about 50 sigmas high, or come with other lone samples.

Protection comes after rejection, and spares no lone sample while that lasts.
"""

import numpy as np
from numpy.typing import NDArray

from .known_noise import KnownNoise, curve_at, sigma_at
from .ramp import ramp

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


def repair(
    image: Floats, noise: KnownNoise, limits: tuple[float, float] | None = None, impulses: bool | str = "auto"
) -> Floats:
    """Fill the gaps, and reject impulses: with "auto", from the line at which the picture proves to have them."""
    return repair_with_verdicts(image, noise, limits, impulses)[0]


def repair_with_verdicts(
    image: Floats, noise: KnownNoise, limits: tuple[float, float] | None, impulses: bool | str
) -> tuple[Floats, Flags]:
    """Also whether impulses were being rejected, for each line."""
    width = image.shape[1]
    black, white = limits or (-np.inf, np.inf)
    known = np.pad(image, 2, constant_values=np.nan)[1:]
    result, verdicts = np.empty_like(image), np.empty(len(image), bool)
    evidence, tails, rejecting = 0.0, 0.0, impulses is True
    darkest, pulse_sums = np.inf, np.zeros(5)
    for n, line in enumerate(image):
        wide = np.stack([known[n + r, c : c + width] for r in range(3) for c in range(5)]).reshape(3, 5, width)
        wide[1, 2] = np.nan
        present, window, mirrored, low, high = _surroundings(wide[:, 1:4])
        curve = curve_at(noise, n)
        sigma, sigma_around = sigma_at(curve, [np.fmax(line, high), high]) * np.sqrt(curve.factors)
        clearance, spread, rejected = _rejection(line, low, high, sigma)
        clipped = (line <= black) | (line >= white)

        if impulses == "auto":
            lifted = np.maximum(np.where(line > high, mirrored - low, high - mirrored), 0)
            rejected *= _sharpness(lifted / sigma, clearance, clipped) * np.where(clipped, 1, ramp(spread, 24, 12))
            span = np.fmax.reduce(wide, axis=(0, 1)) - np.fmin.reduce(wide, axis=(0, 1))
            inflation = np.clip(span / (4.5 * sigma_around), 1, 2)
            scatter, clearance = (high - low) / (inflation * sigma_around), clearance / inflation
            sharp = _sharpness(lifted / (inflation * sigma), clearance, clipped)
            quiet = (span < 5.25 * inflation * sigma_around) & (scatter > 0.26) & (low > black) & (high < white)
            watched = (present.sum(axis=(0, 1)) == 8) & ~np.isnan(line)
            if n >= 16 and evidence == 0:
                turn, rest = divmod(n, 2 if width > 1024 else 1)
                watched &= (np.arange(width) // 128 == turn % -(-width // 128)) & (rest == 0)
            found = sharp * np.where(clipped, 2 * ramp(clearance, 4.25, 8), ramp(clearance, 5, 8))
            tail = ~clipped * np.minimum(ramp(clearance, 3, 3.5), ramp(clearance, 5, 4.5))
            found *= ramp(scatter, 3, 2)
            pulse = watched & quiet & ~clipped & (line > high) & (low - 5 * inflation * sigma_around < darkest)
            darkest = low[watched & quiet].min(initial=darkest)
            moments = [found[pulse] @ clearance[pulse] ** power for power in range(3)]
            pulse_sums = 63 / 64 * pulse_sums + [
                watched.sum(),
                found[watched & quiet & ~clipped & ~pulse].sum(),
                *moments,
            ]
            found[pulse] *= _are_faults(*pulse_sums)
            weights = np.where(quiet, found - tail / 2 - 1 / 2048, -1 / 16384)
            gained = float(weights[watched].sum())
            evidence = float(np.clip(evidence + min(gained, gained * float(ramp(curve.shortfall, 2, 1))), 0, 32))
            tails = 63 / 64 * tails + tail[quiet & watched].sum() / 2
            rejecting = evidence > (0 if rejecting else np.clip(1 + tails, 2.5, 31))

        verdicts[n] = rejecting
        guess = _interpolate(
            window.clip(low, high) if rejecting else window, present, sigma_at(curve, curve.usual_level)
        )
        mended = np.where(rejecting & (rejected > 0), line + rejected * (guess - line), line)
        mended = _blended_to_sides(np.where(np.isnan(line), guess, mended), np.isnan(line), ~present[2, 1])
        filled = np.flatnonzero(~np.isnan(mended))
        if filled.size:
            result[n] = mended[filled[np.maximum(np.searchsorted(filled, np.arange(width), side="right") - 1, 0)]]
            known[n + 1, 2:-2] = np.where(np.isnan(line), result[n], line)
        else:
            result[n] = 0
    return result, verdicts


def without_impulses(image: Floats, sigmas: Floats) -> Floats:
    """NaN for each sample that rejection would touch. There is a sigma for each line."""
    padded = np.pad(image, 1, constant_values=np.nan)
    around = np.moveaxis(np.lib.stride_tricks.sliding_window_view(padded, (3, 3)), (2, 3), (0, 1)).copy()
    around[1, 1] = np.nan
    *_, low, high = _surroundings(around)
    return np.where(_rejection(image, low, high, sigmas[:, None])[2] > 0, np.nan, image)


def _surroundings(around: Floats) -> tuple[Flags, Floats, Floats, Floats, Floats]:
    """From 3×3 windows in the first axes, with NaN in the middle: which neighbours are present; the windows with their
    mean for the others, and with the opposite neighbour; and the second lowest and second highest of those.
    """
    present = ~np.isnan(around)
    with np.errstate(invalid="ignore"):
        window = np.where(present, around, np.nansum(around, axis=(0, 1)) / present.sum(axis=(0, 1)))
    mirrored = np.where(present, window, window[::-1, ::-1])
    low, high = np.sort(np.delete(mirrored.reshape(9, *around.shape[2:]), 4, axis=0), axis=0)[[1, -2]]
    return present, window, mirrored, low, high


def _rejection(samples: Floats, low: Floats, high: Floats, sigma: Floats) -> tuple[Floats, Floats, Floats]:
    """A sample's clearance from its neighbours and their spread, in sigmas, and how much of it is given up."""
    clearance, spread = np.maximum(samples - high, low - samples) / sigma, (high - low) / sigma
    return clearance, spread, ramp(clearance / np.hypot(1, 0.2 * spread), 2.5, 4.5)


def _blended_to_sides(line: Floats, missing: Flags, missing_below: Flags) -> Floats:
    """In a gap of three columns or more, a fill with nothing below it moves toward the level on both sides."""
    result = line.copy()
    for start, stop in np.flatnonzero(np.diff(missing, prepend=False, append=False)).reshape(-1, 2):
        if not 3 <= stop - start < len(line):
            continue
        x = np.arange(start, stop)
        sides = [(slice(max(start - 4, 0), start), x - start + 1), (slice(stop, stop + 4), stop - x)]
        found = [(line[at][~missing[at]].mean(), 1 / distance) for at, distance in sides if line[at].size]
        level = sum(mean * weight for mean, weight in found) / sum(weight for _, weight in found)
        distance = 1 / np.max([weight for _, weight in found], axis=0)
        result[x] = np.where(np.isnan(line[x]), level, line[x] + missing_below[x] * (level - line[x]) / (1 + distance))
    return result


def _are_faults(watched: float, others: float, count: float, heights: float, squares: float) -> Floats:
    """1 if the lone bright samples on the darkest ground are alike, or rare and very high, or come with other lone
    samples; -1 if they are photons.
    """
    count = max(count, 1e-6)
    height = heights / count
    alike = ramp((squares / count - height**2) / (4 + 0.01 * height**2), 2, 1) * ramp(height, 10, 14)
    hot = ramp(height, 40, 60) * ramp(count / max(watched, 1), 0.01, 0.005)
    hot = np.maximum(hot, ramp(others / (count + 1), 0.1, 0.25))
    return np.asarray(hot + (1 - hot) * ramp(count, 3, 6) * (2 * alike - 1), np.float64)


def _sharpness(window: Floats, clearance: Floats, clipped: Flags) -> Floats:
    """0 where the neighbours on both axes are lifted above the corners, as a star's are. All is in sigmas."""
    corners = window[::2, ::2].mean(axis=(0, 1))
    lifts = [pair.mean(axis=0) - corners for pair in (window[1, ::2], window[::2, 1])]
    with np.errstate(divide="ignore", invalid="ignore"):
        return ramp((np.minimum(*lifts) + np.where(clipped, -1, 1)) / clearance, 0.25, 0.15)


def _interpolate(window: Floats, present: Flags, sigma: float) -> Floats:
    """A weighted mean of the four pairs of opposite neighbours in a (3, 3, width) window."""
    ring = [(r, c) for r in range(3) for c in range(3) if (r, c) != (1, 1)]
    total = weights = np.zeros(window.shape[2])
    for down, right in (0, 1), (1, 0), (1, 1), (1, -1):
        steps = [window[r, c] - window[r + down, c + right] for r, c in ring if (r + down, c + right) in ring]
        ends = [1 - down, 1 + down], [1 - right, 1 + right]
        change = 0.75 * np.mean(np.square(steps), axis=0) + 0.25 * np.diff(window[ends], axis=0)[0] ** 2
        count = present[ends].sum(axis=0)
        weight = np.array([0, 0.1, 1])[count] * (0.4 if down and right else 1) / (change / sigma**2 + 8) ** 2
        total = total + weight * (window[ends] * present[ends]).sum(axis=0) / np.maximum(count, 1)
        weights = weights + weight
    return total / weights
