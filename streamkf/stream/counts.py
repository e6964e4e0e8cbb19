"""Tells a kernel that works in counts about its stream."""

from dataclasses import replace

import numpy as np

from .._checks import Array
from ..gains.integer import MOST_KNOTS, WholeNoise, whole_noise
from ..kernels.engine.stage import Stage
from ..kernels.integer.counts import CountsKernel
from ..noise.columns import column_factors
from ..noise.model import NoiseModel
from .settings import Settings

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
    noise = whole_noise(
        model, channel, settings.strength, column_factors(settings.noise, channel, settings.width, gains)
    )
    return replace(noise, levels=(noise.levels - stored_offset(settings)).clip(-32768, 32767))


def set_up(kernel: Stage, settings: Settings, channel: int, gains: Array | None, *, in_counts: bool) -> None:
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
            "levels": np.resize(noise.levels, MOST_KNOTS).tolist(),
            "sigmas": np.resize(noise.sigmas, MOST_KNOTS).tolist(),
            "usual_sigma": noise.usual_sigma,
            "group_scales": noise.group_scales.tolist(),
        }
        kernel.give_noise(curve, b"" if noise.factors is None else noise.factors.tobytes())
