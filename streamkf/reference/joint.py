"""Filtering bands together, over a whole cube of shape (height, width, bands) with NaN for gaps."""

from collections.abc import Callable
from itertools import groupby, pairwise
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..gains.joint.basis import GROUP, filled
from ..gains.joint.learning import JointDesign, Learner, memory_type
from ..gains.joint.limits import PATCHES, limits_of
from ..models.support import Floats
from .adaptive import Noise, adaptive
from .frontend import with_frontend
from .ramp import ramp
from .survey import Estimate

CELL = 4


def joint(
    cube: Floats, sigma: float | None, apart: Callable[[Floats], Floats], *, always: bool = False, best: bool = False
) -> Floats:
    """`apart` filters the bands of a cube each alone. A change between that and joining them begins a new frame."""
    batch = (20 if sigma else 24) if best else 16
    given = None if sigma is None else lambda levels, columns: np.full_like(levels, sigma**2)
    learner = Learner(np.zeros((), memory_type(cube.shape[2])), always=always, given=given)
    steps = []
    for top in range(0, max(len(cube) - batch // 2 + 1, 1), batch):
        design = learner.observe(cube[top : top + batch].transpose(0, 2, 1), top // batch)
        # A last batch that is short is known only when the frame ends. Its design is for all lines not yet out.
        steps.append((min(top, max(len(cube) + 1 - batch, 0)), design, learner.joined))
    result = np.empty_like(cube)
    for joined, run in groupby(steps, key=lambda step: step[2]):
        tops, designs, _ = zip(*run, strict=True)
        lines = slice(tops[0], tops[-1] + 2 * batch)  # the next run writes over those that are not this one's
        starts = {top - tops[0]: design for top, design in zip(tops, designs, strict=True) if design}
        result[lines] = _together(cube[lines], sigma, starts, best=best) if joined else apart(cube[lines])
    return result


def _together(cube: Floats, sigma: float | None, designs: dict[int, JointDesign], *, best: bool) -> Floats:
    """`designs` are by the first line that had not come out when they were found.

    By then, the lines that are inside the stages have been filled and repaired by the design before.
    """
    latency = 17 if best else 10
    incoming = [designs[max(top for top in designs if top <= max(n - latency, 0))] for n in range(len(cube) + latency)]
    noise = {id(design): _as_estimates(design) for design in designs.values()}

    def kernel(planes: Floats, _: object) -> Floats:
        result = np.empty_like(planes)
        for top, stop in pairwise([*designs, len(cube)]):
            first, origin = (
                top + (top > 0),
                max(top + 1 - CELL, 0) // CELL * CELL,
            )  # protection already holds line `top`
            estimate, _ = in_one_basis(planes[origin : stop + latency], designs[top], best=best)
            result[first : stop + 1] = estimate[first - origin : stop + 1 - origin]
        return result

    whole = np.array([filled(line, design.basis) for line, design in zip(cube, incoming, strict=False)])
    return with_frontend(kernel, whole, sigma or [noise[id(each)] for each in incoming], latency=latency, together=True)


def _as_estimates(design: JointDesign) -> list[Estimate]:
    levels, variances = design.curves()
    return [
        Estimate(knots, values + 1e-30, factors=design.columns, usual_level=mean)
        for knots, values, mean in zip(levels, variances, design.basis.mean, strict=True)
    ]


def in_one_basis(cube: Floats, design: JointDesign, *, best: bool = False) -> tuple[Floats, Floats]:
    """The estimate and its error's variance, for a cube with no gaps."""
    basis, limits = design.basis, limits_of(design, 1)
    noise_scale = basis.noise_scale(cube) * design.columns
    components = (cube - basis.mean) @ basis.forward
    recent = np.nanmean(
        sliding_window_view(np.pad(noise_scale, ((7, 0), (0, 0)), constant_values=np.nan), 8, 0), axis=2
    )
    noise = [[Noise(np.zeros(1), np.ones(1), factors=each)] for each in recent]
    estimates, stds = np.stack([adaptive(plane, noise, best=best) for plane in np.moveaxis(components, 2, 0)], -1)
    specks = np.sum(_sums(components - estimates, 2) ** 2, axis=2) / _sums(noise_scale, 2)
    returned = _covering(_beyond(specks, limits["components"]), 2)[..., None]
    estimates += returned * (components - estimates)

    residual = basis.residual(cube)
    estimate = basis.mean + estimates @ basis.back
    excess, kept = _tested_pixels(residual, noise_scale, limits["by_band"])
    groups = np.add.reduceat(residual, range(0, residual.shape[2], GROUP), axis=2)
    kept = np.maximum(kept, _tested_pixels(groups, noise_scale, limits["by_group"])[1])
    kept = np.maximum(kept, _faint_and_wide(residual * ramp(excess, 3, 1.5), noise_scale, limits))
    kept = np.where(basis.scales > 0, kept, 1)

    raw = noise_scale[..., None] * basis.sigmas**2
    variance = (stds**2 + returned * (noise_scale[..., None] - stds**2)) @ basis.back**2 + basis.errors * raw
    return estimate + kept * (cube - estimate), variance + kept * (raw - variance)


def _tested_pixels(residual: Floats, noise_scale: Floats, test: dict[str, Any]) -> tuple[Floats, Floats]:
    """By how much each pixel's squared residual exceeds the noise's, and the share of the pixel to leave as it came."""
    excess = np.sum(residual**2, axis=2, keepdims=True) / (test["expected"] * noise_scale[..., None]) - 1
    patches = [_covering(_beyond(1 + _sums(excess, n) / n**2, test[f"patch_{n}"]), n) for n in PATCHES]
    return excess, np.minimum(np.max(patches, axis=0), ramp(excess, 0, 0.8))


def _beyond(values: Floats, limit: dict[str, float]) -> Floats:
    return ramp(values, limit["start"], limit["full"])


def _sums(values: Floats, side: int) -> Floats:
    """Over each square that holds a pixel of the picture, with zeros around it."""
    padded = np.pad(values, [(side - 1, side - 1)] * 2 + [(0, 0)] * (values.ndim - 2))
    return np.asarray(sliding_window_view(padded, (side, side), (0, 1)).sum(axis=(-2, -1)))


def _covering(values: Floats, side: int) -> Floats:
    """For each pixel, the largest value of those squares that hold it."""
    return np.asarray(sliding_window_view(values, (side, side), (0, 1)).max(axis=(-2, -1)))


def _faint_and_wide(residual: Floats, noise_scale: Floats, limits: dict[str, Any]) -> Floats:
    """The share to keep, by how far the residuals of 8×8 pixels, 4 apart, stand out in three bands or in all."""
    height, width = noise_scale.shape

    def windows(values: Floats) -> Floats:
        return _sums(np.add.reduceat(np.add.reduceat(values, range(0, height, CELL), 0), range(0, width, CELL), 1), 2)

    scores = windows(residual) / np.sqrt(windows(noise_scale))[..., None]
    triples = sliding_window_view(np.pad(scores, ((0, 0), (0, 0), (2, 2))), 3, 2).sum(axis=3)
    narrow = _beyond(sliding_window_view(abs(triples), 3, 2).max(axis=3), limits["three_bands"])
    broad = _beyond(np.sum(scores**2, axis=2, keepdims=True) / limits["by_band"]["expected"], limits["all_bands"])
    return _covering(np.maximum(narrow, broad), 2).repeat(CELL, 0).repeat(CELL, 1)[:height, :width]
