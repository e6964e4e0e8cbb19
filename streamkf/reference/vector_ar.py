"""Azimi-Sadjadi's composite filter (36) as printed, and the bands of a whole picture filtered with its settled gain."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..gains.band import Band, usable_noise
from ..gains.schedule import choose_schedule, level_model
from ..models.support import Floats
from ..models.vector_ar import band_moments, yule_walker
from .gaps import interpolate
from .schedule import column_levels


@dataclass(frozen=True)
class Composite:
    """The image model (19)-(20) and the blur model (21)."""

    a1: Floats
    b1: Floats
    c1: Floats
    drive: Floats
    a2: Floats
    b2: Floats
    c2: Floats
    d2: Floats
    noise_variance: float

    def image_step(self) -> Floats:
        """A1 ⊕ I"""
        return np.block([[self.a1, self._zeros()], [self._zeros().T, np.eye(len(self.a2))]])

    def blur_step(self) -> Floats:
        """A' of (30)"""
        return np.block([[np.eye(len(self.a1)), self._zeros()], [self.b2 @ self.c1, self.a2]])

    def output(self) -> Floats:
        """C̄ of (24)"""
        return np.hstack([self.d2 @ self.c1, self.c2])

    def _zeros(self) -> Floats:
        return np.zeros((len(self.a1), len(self.a2)))


def composite(band: Band, coefficients: Floats, drive: Floats, noise_variance: float) -> Composite:
    """The blur states x2(k) are Z(k-1), ... Z(k-depth): more than the blur needs, so that they also smooth."""
    order, rows, depth = band.order, band.rows, band.depth
    across = np.array([np.convolve(row, band.blur.across, "valid") for row in np.eye(rows)]).T
    along = np.zeros(depth + 1)
    along[: len(band.blur.along)] = band.blur.along
    a1 = np.eye(order * rows, k=-rows)
    a1[:rows] = np.hstack(list(coefficients))
    return Composite(
        a1=a1,
        b1=np.eye(order * rows, rows),
        c1=np.eye(rows, order * rows),
        drive=drive,
        a2=np.eye(depth * rows, k=-rows),
        b2=np.eye(depth * rows, rows),
        c2=np.hstack([tap * across for tap in along[1:]]),
        d2=along[0] * across,
        noise_variance=noise_variance,
    )


def next_gain(model: Composite, posterior: Floats) -> tuple[Floats, Floats]:
    """K(k) and the covariance after it, from the covariance after K(k-1)."""
    image_step, blur_step, output = model.image_step(), model.blur_step(), model.output()
    driving = np.vstack([model.b1, np.zeros((len(model.a2), len(model.drive)))])
    prior = image_step @ posterior @ image_step.T + driving @ model.drive @ driving.T  # (36b)
    spread = output @ prior @ output.T + model.noise_variance * np.eye(len(output))
    gain = blur_step @ prior @ output.T @ np.linalg.inv(spread)  # (36c)
    posterior = (blur_step - gain @ output) @ prior @ blur_step.T  # (36e)
    return gain, (posterior + posterior.T) / 2


def next_states(model: Composite, gain: Floats, states: Floats, samples: Floats | None) -> tuple[Floats, Floats]:
    """From x1(k-1) and x2(k) to x1(k) and x2(k+1); and the samples that were expected. None skips the update."""
    x1, x2 = model.a1 @ states[: len(model.a1)], states[len(model.a1) :]
    predicted = np.concatenate([x1, model.b2 @ (model.c1 @ x1) + model.a2 @ x2])  # (36a)
    expected = model.d2 @ (model.c1 @ x1) + model.c2 @ x2
    return predicted if samples is None else predicted + gain @ (samples - expected), expected  # (36d)


def settled_gain(model: Composite) -> Floats:
    size = len(model.a1) + len(model.a2)
    gain, posterior = next_gain(model, np.zeros((size, size)))
    for _ in range(5000):
        before = posterior
        gain, posterior = next_gain(model, posterior)
        if np.abs(posterior - before).max() < 1e-9 * np.abs(posterior).max():
            return gain
    raise RuntimeError("the gain does not settle")


def filter_band(model: Composite, gains: Sequence[Floats], band: Band, samples: Floats) -> Floats:
    """(lines, width) in, with a gain for each column; and the estimate of the same pixels out."""
    mean = samples.mean()
    samples = samples - mean
    lines, width = samples.shape
    above = (len(band.blur.across) - 1) // 2

    def level(column: Floats) -> Floats:
        return np.tile(np.pad(column, (above, band.rows - lines - above), "edge"), band.order + band.depth)

    # Turned by 180°, the columns left of the picture lie ahead, and can be predicted.
    turned = samples[::-1, : 2 * band.lead].T[::-1]
    states = level(turned[0])
    for gain, column in zip(gains[: len(turned)][::-1], turned, strict=True):
        states, _ = next_states(model, gain, states, column)
    columns = list(samples.T)
    for _ in range(band.lead):
        states, expected = next_states(model, gains[0], states, None)
        columns.insert(0, expected[::-1])

    states = level(columns[0])
    result = np.empty((lines, width))
    for k, column in enumerate(columns, -band.lead):
        states, _ = next_states(model, gains[max(k, 0)], states, column)
        sharp = states[len(model.a1) :].reshape(band.depth, band.rows)[len(band.blur.along) // 2 :]
        for age in range(min(band.lag, k) + 1):  # a later, better estimate replaces an earlier one
            result[:, k - age] = sharp[age, above : above + lines]
    return np.asarray(result + mean)


def vector_ar(image: Floats, sigma: float, band: Band, coefficients: Floats, drive: Floats) -> Floats:
    """With a given model."""
    model = composite(band, coefficients, drive, usable_noise(drive, sigma**2))
    gains = [settled_gain(model)] * image.shape[1]
    return _in_bands(image, band, lambda samples, _: filter_band(model, gains, band, samples))


def scheduled_vector_ar(image: Floats, sigma: float, band: Band) -> Floats:
    """With a blur and no model."""
    schedule = choose_schedule(band, image.shape[1])
    covariance, noise_variances = level_model(band, schedule)
    coefficients, drive = yule_walker(band_moments(covariance, band.rows, band.order))
    models = [composite(band, coefficients, drive, usable_noise(drive, noise)) for noise in noise_variances]
    gain_of = cache(lambda level: settled_gain(models[level]))

    def restore(samples: Floats, kept: range) -> Floats:
        gains = [gain_of(level) for level in column_levels(samples / sigma, kept, band.blur, schedule)]
        return filter_band(models[0], gains, band, samples)

    return _in_bands(image, band, restore)


def _in_bands(image: Floats, band: Band, restore: Callable[[Floats, range], Floats]) -> Floats:
    """The first band also gives its top lines, and a last one that ends with the picture gives all that are left."""
    samples = interpolate(image, band.blur.weight_along, band.gap_reach)
    height, margin = len(image), (band.lines - band.keep) // 2
    if height < band.lines:
        return restore(np.pad(samples, ((0, band.lines - height), (0, 0)), "reflect"), range(height))[:height]
    result = np.empty_like(samples)
    stops = [(top, top + margin + band.keep) for top in range(0, height - band.lines + 1, band.keep)]
    done = 0
    for top, stop in [*stops, (height - band.lines, height)]:
        result[done:stop] = restore(samples[top : top + band.lines], range(done - top, stop - top))[
            done - top : stop - top
        ]
        done = stop
    return result
