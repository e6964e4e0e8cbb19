"""Tells a kernel that works in counts about its stream, and its noise in whole numbers."""

from dataclasses import replace

import numpy as np

from .._checks import Array
from ..gains.integer import WholeNoise, group_scales
from ..kernels.engine.stage import Stage
from ..kernels.integer.counts import CountsKernel
from ..models.adaptive import SIDE, STEP
from ..noise.columns import column_factors
from ..noise.model import NoiseModel
from .settings import Settings

_MOST_KNOTS = 16
_MOST_SIGMA = 2**24 - 1  # 256ths of a count
_ROOM_BELOW = 2048  # counts under zero, for a uint16 sample that a dark line takes there


def stored_offset(settings: Settings) -> int:
    """What is taken off a sample to store it as an int16."""
    if settings.dtype != np.uint16:
        return 0
    return 32768 - _ROOM_BELOW if settings.patterns else 32768


def stored_limits(settings: Settings) -> tuple[int, int]:
    black, white = (np.rint(settings.limits) - stored_offset(settings)).clip(-32768, 32767)
    return int(black), int(white)


def stored_noise(settings: Settings, channel: int, gains: Array | None = None) -> WholeNoise:
    """Of noise that is given. `gains` are a flat line's."""
    model = settings.noise or NoiseModel([0], [settings.sigma or 0])
    noise = _whole_noise(
        model, channel, settings.strength, column_factors(settings.noise, channel, settings.width, gains)
    )
    return replace(noise, levels=(noise.levels - stored_offset(settings)).clip(-32768, 32767))


def set_up(
    kernel: Stage, settings: Settings, channel: int, gains: Array | None, *, in_counts: bool, running: bool
) -> None:
    assert isinstance(kernel, CountsKernel)
    kernel.set_samples(
        settings.dtype.itemsize,
        stored_offset(settings),
        stored_limits(settings),
        protects=settings.protects,
        in_counts=in_counts,
        rounds=settings.result_dtype == settings.dtype and not settings.patterns,
        calibrated=bool(settings.patterns),
    )
    if not settings.blind:
        noise = stored_noise(settings, channel, gains)
        curve = {
            "knots": len(noise.levels),
            "levels": np.resize(noise.levels, _MOST_KNOTS).tolist(),
            "sigmas": np.resize(noise.sigmas, _MOST_KNOTS).tolist(),
            "usual_sigma": noise.usual_sigma,
            "group_scales": noise.group_scales.tolist(),
        }
        kernel.give_noise(curve, b"" if noise.factors is None else noise.factors.tobytes())
        if running:
            kernel.renew_noise()


def _whole_noise(noise: NoiseModel, channel: int, strength: float, factors: Array) -> WholeNoise:
    """`factors` are on the variance, for each column."""
    row = channel % noise.channels
    levels = _knots(noise, row)

    def whole_sigmas(at: Array | float) -> Array:
        sigmas = 256 * strength * noise._typical_factor(row) * noise.sigma_at(at, row)
        return np.asarray(np.rint(np.minimum(sigmas, _MOST_SIGMA)), np.int64)

    strips = STEP * (np.arange(-(-len(factors) // STEP) + 4)[:, None] - 3) + np.arange(SIDE)
    by_strip = np.rint(4096 * factors.take(strips, mode="clip").mean(1) ** 0.5).clip(1, 32767).astype(np.int16)
    return WholeNoise(
        levels=levels,
        sigmas=whole_sigmas(levels + 0.5),  # a block's level is rounded down
        usual_sigma=int(whole_sigmas(noise.usual_levels[row])),
        group_scales=group_scales(noise.spectrum_down[row], noise.spectrum[row]),
        factors=None if (by_strip == 4096).all() else by_strip,
    )


def _knots(noise: NoiseModel, row: int) -> Array:
    """A model's variance is straight between its knots, and the filter's sigma. So more go where the two part most."""
    levels = np.unique(np.rint(noise.levels[row].clip(-32768, 65535)))
    if not np.ptp(noise.sigma_at(levels, row)):
        return levels[:1].astype(np.int64)
    while len(levels) < _MOST_KNOTS:
        ends, inside = noise.sigma_at(levels, row), np.rint(0.75 * levels[:-1] + 0.25 * levels[1:])
        true = noise.sigma_at(inside, row)
        gaps = abs(true - np.interp(inside, levels, ends)) / np.maximum(true, ends.max() / 16)
        if gaps.max() < 0.02:
            break
        levels = np.union1d(levels, inside[[gaps.argmax()]])
    return levels.astype(np.int64)
