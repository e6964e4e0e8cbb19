"""The few principal components that hold the bands' signal, each scaled to noise of variance 1."""

from typing import NamedTuple

import numpy as np

from ...models.support import Floats
from .noise import QUIETEST, BandNoise

MOST_RANK = 32
MOST_MISSING = 0.25  # the largest share of a pixel's bands that the others may fill in
_SWEEPS = 6  # over a pixel's missing bands
_UNSEEN = 0.01  # of the noise's variance: allowance for signal in the residual that is too faint to measure
GROUP = 8  # neighbouring bands whose residuals are also tested as a sum, since spectra are smooth
_ALL_KEPT = 8  # bands, up to which every component is filtered
_LEAST_POWER = 0.2  # floor on the noise's eigenvalues across the bands: whitening more would magnify their errors


class Basis(NamedTuple):
    """components = (x - mean) @ forward. The residual is x - mean - components @ back.

    An unused band has zeros throughout.
    """

    mean: Floats
    forward: Floats
    back: Floats
    scales: Floats  # 1 / sigma
    growth: Floats  # a pixel's noise, over that at the mean, is 1 + (x - mean) @ growth
    residual_noise: Floats  # the variance of each band's residual for pure noise, over the band's noise variance
    residual_variance: Floats  # likewise, including the signal that is left in the residual
    group_noise: Floats  # each band's share of the variance of its group's summed residual
    errors: Floats  # an estimate's error variance, in the same units: from that signal, and from noise in the basis

    @property
    def sigmas(self) -> Floats:
        return np.divide(1, self.scales, out=np.zeros_like(self.scales), where=self.scales > 0)

    @property
    def leverages(self) -> Floats:
        """The diagonal of the projection: the weight of each band's own sample in its estimate."""
        return np.asarray(np.sum(self.forward * self.back.T, axis=1))

    @property
    def fill_steps(self) -> Floats:
        """The factor on a band's residual that moves its sample to the other bands' prediction; 0 if they have none."""
        return np.where((self.scales > 0) & (self.leverages < 0.5), 1 / np.maximum(1 - self.leverages, 0.5), 0)

    def residual(self, pixels: Floats) -> Floats:
        """The residual after projection on the basis, in sigmas."""
        residual: Floats = (
            pixels @ self.forward
        ) @ -self.back  # in place from here: new arrays cost as much as the sums
        residual += pixels
        residual -= self.mean - self.mean @ self.forward @ self.back
        residual *= self.scales
        return residual

    def noise_scale(self, pixels: Floats) -> Floats:
        return np.maximum(pixels @ self.growth + (1 - self.mean @ self.growth), QUIETEST)


def find_basis(mean: Floats, covariance: Floats, count: float, noise: BandNoise) -> tuple[Basis, float]:
    """The whitened principal components whose variance exceeds the noise's, and the leverage.

    That is the mean over the bands that carry the components: near 0 for redundant bands, and 1 for unrelated ones.
    """
    used = np.flatnonzero(noise.variances > 0)
    bands, sigmas = len(used), np.sqrt(noise.at(mean)[used])
    scaled = covariance[np.ix_(used, used)] / np.outer(sigmas, sigmas)
    shared = whiten = colour = np.eye(bands)
    if noise.correlations.any():
        shared = np.array([1, *noise.correlations, 0]).take(abs(used[:, None] - used), mode="clip")
        powers, axes = np.linalg.eigh(shared)
        roots = np.sqrt(np.maximum(powers, _LEAST_POWER))
        whiten, colour = axes / roots @ axes.T, axes * roots @ axes.T
    energies, axes = np.linalg.eigh(whiten.T @ scaled @ whiten if noise.correlations.any() else scaled)
    # The Marchenko-Pastur law gives the largest eigenvalue of pure noise.
    signal = int(np.sum(energies > 1.1 * (1 + np.sqrt(bands / count)) ** 2))
    leverages = np.sum(axes[:, bands - signal :] ** 2, axis=1)
    leverage = float(leverages @ leverages / signal) if signal else 1.0
    leading = axes[:, ::-1][:, : bands if bands <= _ALL_KEPT else min(max(signal, 1), MOST_RANK)]
    forward, back = whiten @ leading, leading.T @ colour

    def left_of(moments: Floats) -> Floats:
        """The variance of each band's residual."""
        mixed = moments @ forward
        return np.asarray(np.diag(moments) + np.sum((back.T @ (forward.T @ mixed) - 2 * mixed) * back.T, axis=1))

    def for_all(values: Floats) -> Floats:
        result = np.zeros((len(mean), *values.shape[1:]))
        result[used] = values
        return result

    residual_noise, residual_variance = left_of(shared).clip(0), left_of(scaled).clip(0)
    grouped = (used[:, None] // GROUP == np.unique(used // GROUP)).astype(float)
    sums = grouped - forward @ (back @ grouped)  # from the bands to each group's summed residual
    group_noise = grouped @ (np.sum(sums * (shared @ sums), axis=0) / grouped.sum(axis=0))
    errors = residual_noise * (len(back) / count + _UNSEEN) + max(np.mean(residual_variance - residual_noise), 0)
    parts = 1 / sigmas, noise.slopes[used] / sigmas**2 / bands, residual_noise, residual_variance, group_noise, errors
    return Basis(mean, for_all(forward / sigmas[:, None]), for_all((back * sigmas).T).T, *map(for_all, parts)), leverage


def filled(pixels: Floats, basis: Basis) -> Floats:
    """(pixels, bands), with each missing sample that the other bands can predict filled in."""
    missing = np.isnan(pixels) & (basis.scales > 0)
    if not missing.any():
        return pixels
    missing &= missing.sum(axis=1, keepdims=True) <= MOST_MISSING * np.count_nonzero(basis.scales)
    centred = np.nan_to_num(pixels - basis.mean)
    components, steps = centred @ basis.forward, basis.fill_steps
    places = [(b, np.flatnonzero(missing[:, b])) for b in np.flatnonzero(missing.any(axis=0) & (steps > 0))]
    for b, at in places * _SWEEPS:  # Gauss-Seidel on the squared residual, starting from the means
        change = steps[b] * (components[at] @ basis.back[:, b] - centred[at, b])
        centred[at, b] += change
        components[at] += np.outer(change, basis.forward[b])
    return np.where(missing & (steps > 0), centred + basis.mean, pixels)
