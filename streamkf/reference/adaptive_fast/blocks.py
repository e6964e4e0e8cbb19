"""The rows of blocks: transform, let the network set the gains, and transform back what they remove."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...gains.integer import DOUBLINGS, whole_tables
from ...models.adaptive_fast import MEMBERS, SHARED
from .levels import Shown
from .noise import LEAST_SIGMA, MOST_SIGMA, WIDEST_BLOCK, Integers, Units, limited, rounded_product

_TAP_SIGNS = np.array([1, -1, 1, -1])
_INSIDE = slice(1, -1)  # the strips over the picture. One more at each end is observed for its code


def filter_rows(
    samples: Integers, shown: Sequence[Shown], units: Units, removed: Integers, deficits: Integers
) -> Iterator[Integers]:
    """Add each row of blocks to `removed`, which begins 4 lines above the picture, and yield each column's sigma.

    `deficits` has each strip's removed intensity that is not yet restored. Protection changes both between rows.
    """
    (height, width), tables = samples.shape, whole_tables()
    padded = np.pad(samples, ((4, 8), (8, 8 + -width % 4)), mode="symmetric")
    levels, passed, above = np.zeros_like(deficits), np.ones(len(deficits), bool), None
    for top in range(-4, height, 4):
        lines, known = padded[top + 4 : top + 12], shown[min(max(top, 0) + 7, height - 1)]
        pushes = (lines == known.ceiling) * units.pushes[1] - (lines == units.limits[0]) * known.black_push
        down = _analysed(tables["down"], ((lines >> units.down << units.up) + pushes).T)
        z = _analysed(tables["along"], sliding_window_view(down, 8, axis=0)[::4]).reshape(-1, 64)
        sigmas, passes = _noise(sliding_window_view(lines, (8, 8))[0, ::4], z[:, 0], units)
        scales = (2**23 // np.maximum(sigmas, LEAST_SIGMA))[:, None] * units.given.group_scales >> 16
        features = _features(abs(z) @ MEMBERS.astype(np.int64), scales, passes)
        thresholds, above = _thresholds(features * (np.arange(16) > 0), above)
        z, features, passes = z[_INSIDE], features[_INSIDE], passes[_INSIDE]

        innovations: Integers = np.where(passes | passed, 0, z[:, 0] - levels)
        features[:, 0] = _features(abs(innovations)[:, None], scales[_INSIDE], passes)[:, 0]
        shares = _shares(thresholds, features)[:, MEMBERS.argmax(1)]
        taken = rounded_product(np.column_stack([innovations, z[:, 1:]]), shares)
        levels, passed = z[:, 0] - taken[:, 0], passes
        taken[:, 0] -= rounded_product(deficits, 1024)
        deficits[:] = limited(deficits + limited(4 * taken[:, 0]))

        along = _synthesised(tables["back_along"], taken.reshape(-1, 8, 8))
        cells = (along[:-1, :, 4:] + along[1:, :, :4]).transpose(0, 2, 1).reshape(-1, 8)
        back = _synthesised(tables["back_down"], cells).T[:, :width]
        back[4:] -= pushes[4:, 8 : 8 + width]
        removed[top + 4 : top + 12] = limited(removed[top + 4 : top + 12] + back)
        floored = np.maximum(sigmas[_INSIDE], units.protection_floor)
        yield np.maximum(floored[:-1], floored[1:]).repeat(4)[:width]


def _analysed(bank: Integers, y: Integers) -> Integers:
    """Along the last axis. The even filters see how the sums of mirrored samples differ from the middle one."""
    sums, differences = y[..., :4] + y[..., :3:-1], y[..., :4] - y[..., :3:-1]
    folded = np.stack([sums - sums[..., 3:], differences] * 4, axis=-2)
    z: Integers = (folded * bank >> 16) @ _TAP_SIGNS
    z[..., 0] += sums[..., 3]
    return z


def _synthesised(bank: Integers, z: Integers) -> Integers:
    """Along the last axis. The last tap of the even details is what makes their sum zero."""
    terms = z[..., None] * bank >> 16
    details = (terms[..., 4, :] - terms[..., 2, :] - terms[..., 6, :]) * _TAP_SIGNS
    details[..., 3] = -details[..., :3].sum(-1)
    even, odd = rounded_product(z[..., :1], bank[0]) + details, _TAP_SIGNS @ terms[..., 1::2, :]
    return np.concatenate([even + odd, (even - odd)[..., ::-1]], axis=-1)


def _noise(blocks: Integers, first: Integers, units: Units) -> tuple[Integers, np.ndarray]:
    """Each block's sigma, and whether it passes untouched. `first` is four times its level."""
    low, high = blocks.min((1, 2)) >> units.down, blocks.max((1, 2)) >> units.down
    too_wide = high - low > WIDEST_BLOCK - sum(units.pushes) >> units.up
    sigmas = units.sigma_at(np.where(too_wide, low, (first >> 2 + units.up).clip(low, high)) << units.down)
    if units.given.factors is not None:
        sigmas = np.minimum(rounded_product(sigmas, units.given.factors[1:].astype(np.int64)), MOST_SIGMA >> 3) << 3
    return sigmas, too_wide | (sigmas < LEAST_SIGMA)


def _features(sums: Integers, scales: Integers, passes: np.ndarray) -> Integers:
    """From each group's summed sizes."""
    sizes = np.where(passes[:, None], 444, np.minimum(np.minimum(sums << DOUBLINGS, 65535) * scales >> 16, 444))
    return np.asarray(np.minimum.reduce([4 * sizes, sizes + 72, sizes // 4 + 144]))


def _layer(name: str, inputs: Integers) -> Integers:
    """The sums saturate after each pair of inputs."""
    sums, weights = whole_tables()[f"{name}_starts"], whole_tables()[name]
    for pair in range(weights.shape[1]):
        sums = limited(sums + inputs[:, 2 * pair : 2 * pair + 2] @ weights[:, pair].T)
    return sums


def _thresholds(features: Integers, above: Integers | None) -> tuple[Integers, Integers]:
    """Of the strips inside, and what they tell the row below."""
    code = (_layer("encode", features) >> 5).clip(0, 255)
    beside = code[:-2, :SHARED] + code[2:, :SHARED] + 1 >> 1
    around = code[_INSIDE, :SHARED] + beside + 1 >> 1
    above = around if above is None else above
    change = (_layer("mix", np.hstack([code[_INSIDE], beside, above])) >> 5).clip(0)
    return _layer("decode", np.minimum(code[_INSIDE] + change, 255)), above + around + 1 >> 1


def _shares(thresholds: Integers, features: Integers) -> Integers:
    """h² (3 - 2 h), in 32768ths."""
    h = (np.minimum(thresholds, 255 << 5) - (features << 5)).clip(0, 4095) << 3
    square = rounded_product(h, h)
    return limited(square + 2 * rounded_product(square, 32767 - h))
