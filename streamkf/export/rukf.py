"""The constants of c/rukf.c."""

import warnings

import numpy as np

from ..gains.steady_state import steady_state
from ..kernels.constants import shared_constant
from ..methods.rukf import RUKF
from ..models.fitting.online import built_in_model
from ..models.nshp import NSHPModel, guess_limit, relative_to_noise, variance_of
from ..stream.settings import Settings
from .kernel import Kernel
from .literals import define, floats
from .noise import rounding_constants, usual_variance

_RUN_IN = int(shared_constant("RUN_IN"))
_MIDDLE_BIN = int(shared_constant("MIDDLE_BIN"))
_NOISE_FACTORS = [2 ** (k / 2) for k in range(-4, 5)]  # for skf_set_gain
_IDLE_GAIN = 0.95  # on the pixel itself: with more, under a quarter of a dB of the noise goes
_PICTURE_SPREAD = 0.2  # the standard deviation of a picture in general, as a share of black to white


def kernel(settings: Settings) -> Kernel:
    method = settings.method
    assert isinstance(method, RUKF)
    sigma = (usual_variance(settings) * (settings.noise.spectrum[0, _MIDDLE_BIN] if settings.noise else 1)) ** 0.5
    model = method.model or _general_model(settings, sigma, method)
    assumed = sigma * settings.strength
    relative = relative_to_noise(model, assumed)
    (columns, lines), (update_columns, update_lines) = model.order, method._update
    margin = _RUN_IN + update_columns
    gains = np.array([steady_state(relative_to_noise(model, assumed * k), method._update).gain for k in _NOISE_FACTORS])
    if not method.model and gains[len(gains) // 2, 0, update_columns] > _IDLE_GAIN:
        black, white = settings.limits
        warnings.warn(
            f"rukf will remove next to no noise, since it expects a picture that fills {black:g} to {white:g}: "
            "give the sensor's --limits, or a --model from `streamkf fit`",
            stacklevel=2,
        )
    return Kernel(
        name="rukf",
        latency=update_lines,
        state_bytes=4 * ((update_lines + 1) * (settings.width + 2 * margin + 1) + 4),
        stack_bytes=256 + 16 * (update_lines + 1) * (2 * update_columns + 1),  # the update region, and its spills
        sizes=[define("SKF_MARGIN", margin, "columns that are kept beyond each end of a line")],
        flash_bytes=3_000 + 120 * gains[0].size + 4 * gains.size,
        constants=[
            *rounding_constants(settings),
            define("MODEL_COLUMNS", columns, "how far the model reaches along the line"),
            define("MODEL_LINES", lines, "and upward"),
            define("UPDATE_COLUMNS", update_columns, "likewise the update, which reaches SKF_LATENCY lines up"),
            define("DESIGNS", len(gains), "of the gains"),
            "",
            floats("GUESS_LIMIT", assumed * guess_limit(variance_of(relative)), "counts from the running mean"),
            floats("COEFFICIENTS", model.coefficients, "c(r, k), of the pixel r lines up and k columns to the left"),
            floats("GAINS", gains, f"K(r, k), for noise from a quarter of {assumed:.6g} counts to four times that"),
        ],
        model=model,
    )


def _general_model(settings: Settings, sigma: float, method: RUKF) -> NSHPModel:
    """The library starts from a faint picture and learns better. An export cannot, and would blur a strong one."""
    faint = built_in_model(method._order, sigma**2)
    black, white = settings.limits
    louder = (_PICTURE_SPREAD * (white - black)) ** 2 / variance_of(faint)
    return NSHPModel(faint.coefficients, faint.variance * max(louder, 1))
