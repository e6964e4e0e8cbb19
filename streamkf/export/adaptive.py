"""The constants of c/adaptive.c and the files that it includes, from the library's own fitted model."""

from collections.abc import Iterable

import numpy as np

from .._checks import Array
from ..gains.block import WEIGHT_BITS, group_precisions, integer_layers
from ..kernels.constants import shared_constant
from ..models import adaptive as model
from ..models.adaptive import SIDE, STEP, FittedPass, fitted_passes
from ..noise.columns import column_factors
from ..stream.settings import Settings
from .kernel import Kernel
from .literals import define, floats, integers
from .noise import curve_constants, curve_of, rounding_constants, usual_variance, variance_at

_SURPLUS_COLUMNS = int(shared_constant("SURPLUS_COLUMNS"))


def kernel(settings: Settings) -> Kernel:
    (fitted,) = fitted_passes(best=False)
    shape = fitted.shape
    assert shape.depth == 1, "the C mixes the blocks' codes once"
    strips = -(-settings.width // STEP) + 1
    ring, groups = SIDE + 2 * settings.protects, -(-settings.width // _SURPLUS_COLUMNS) if settings.protects else 1
    lines = (ring + 1) * (STEP * strips + 12) + ring * (STEP * strips + 4)
    uneven = bool(settings.noise and not settings.noise._is_even)
    return Kernel(
        name="adaptive",
        latency=SIDE + settings.protects,  # a block's other lines, and one to fill a lost line from
        state_bytes=4 * (lines + 2 * strips + (shape.shared * strips + 1) // 2 + groups + 29),
        stack_bytes=4096,  # about half that on a Cortex-M; a compiler with vectors copies weights to the stack
        sizes=[
            define("SKF_STRIPS", strips, "of blocks, side by side"),
            define("SKF_SHARED", shape.shared, "values of a block's code that its neighbours read"),
            define("SKF_RING", ring, "lines of what was removed that are kept"),
            define("SKF_SURPLUS_GROUPS", groups, "of columns, side by side"),
        ],
        flash_bytes=22_000 + 5 * settings.width * uneven,
        constants=[
            *rounding_constants(settings),
            *curve_constants(settings, STEP * np.arange(-2, strips)[:, None] + np.arange(SIDE)),
            *_front_end(settings),
            *_blocks(fitted, settings),
            *_network(fitted),
        ],
    )


def _front_end(settings: Settings) -> list[str]:
    usual = usual_variance(settings)
    at_black, at_white = (variance_at(settings, limit) for limit in settings.limits)
    factors = column_factors(settings.noise, 0, settings.width)
    least = 0.5**2 * (len(curve_of(settings)[1]) > 1)
    return [
        "",
        floats("VARIANCE", usual, "of the noise at the picture's usual level"),
        floats("BLACK_SIGMA", at_black**0.5, "of the noise at black"),
        floats("WHITE_SIGMA", min(at_white, usual) ** 0.5, "and at white, which speckle reaches from below"),
        define("PUSHES_BLACK", int(2 * at_black > usual), "not if the noise fades there"),
        floats("PROTECTION_FLOOR", settings.strength**2 * least, "the least variance that protection assumes"),
        floats("COLUMN_FACTORS", factors if np.ptp(factors) else factors[:1], "On the noise's variance"),
    ]


def _blocks(fitted: FittedPass, settings: Settings) -> list[str]:
    members, noise = fitted.shape.members, settings.noise
    down, along = (noise.spectrum_down[0], noise.spectrum[0]) if noise else np.ones((2, SIDE + 1))
    light = np.outer(fitted.back_down.sum(1), fitted.back_along.sum(1))
    return [
        "",
        define("GROUPS", fitted.shape.groups, "of coefficients, each with one gain"),
        floats("LEVEL_GAIN", fitted.down[0].sum() * fitted.along[0].sum(), "the first coefficient of a block of ones"),
        floats("ENERGY_FLOOR", model.ENERGY_FLOOR, "keeps the logarithm of a chance zero from saying much"),
        floats("RESTORED_SHARE", model.RESTORED_SHARE, "of a strip's deficit of light, on each row"),
        integers("GROUP_OF", members.argmax(1), np.uint8, "For each coefficient: along the line first, then down"),
        floats("PRECISIONS", group_precisions(fitted, down, along), "One over each group's noise, for a sample's 1"),
        floats("ALONG", fitted.along[:, :STEP], "The filters that give the coefficients: along the line"),
        floats("DOWN", fitted.down[:, :STEP], "And down"),
        floats("BACK_ALONG", fitted.back_along[:, :STEP], "Those that give samples again: along the line"),
        floats("BACK_DOWN", fitted.back_down[:, :STEP], "And down"),
        floats("LIGHT", light[::2, ::2] / light[0, 0], "The light in each even coefficient, over the level's"),
    ]


def _network(fitted: FittedPass) -> list[str]:
    encode, mix, decode = integer_layers(fitted)
    logits = (part[: fitted.shape.groups] for part in decode)  # the last output, of the error, is not needed
    least_logit, most_logit = model.LOGIT_RANGE
    return [
        "",
        define("WEIGHT_BITS", WEIGHT_BITS, "of fraction"),
        define("CODE", fitted.shape.code, "numbers in which the network describes a block"),
        define("LEAST_LOGIT", least_logit, "lets a coefficient far above the noise pass, whatever it says"),
        define("MOST_LOGIT", most_logit, "likewise a power of two"),
        floats("MOST_ENERGY", model.MOST_ENERGY, "that the network is told of"),
        *_layer("ENCODE", encode, "From a block's features to its code"),
        *_layer("MIX", mix, "From that code and its neighbours' to a change in it"),
        *_layer("DECODE", logits, "From the new code to each group's logit"),
    ]


def _layer(name: str, layer: Iterable[Array], meaning: str) -> list[str]:
    weights, biases = layer
    return [
        integers(f"{name}_WEIGHTS", weights, np.int16, meaning),
        integers(f"{name}_BIASES", biases, np.int32, "And what each sum starts from"),
    ]
