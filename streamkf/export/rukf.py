"""The constants of c/rukf.c."""

from ..gains.steady_state import steady_state
from ..methods.rukf import RUKF
from ..models.fitting.online import built_in_model
from ..models.nshp import NSHPModel, guess_limit, relative_to_noise, variance_of
from ..stream.settings import Settings
from .kernel import Kernel
from .literals import define, floats
from .noise import usual_variance

_RUN_IN = 16  # columns, as in the library's kernel
_MIDDLE_BIN = 3  # of a noise spectrum: where the library reads it for the methods that take noise to be white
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
    return Kernel(
        name="rukf",
        latency=update_lines,
        state_bytes=4 * ((update_lines + 1) * (settings.width + 2 * margin + 1) + 3),
        stack_bytes=256 + 16 * (update_lines + 1) * (2 * update_columns + 1),  # the update region, and its spills
        sizes=[define("SKF_MARGIN", margin, "columns that are kept beyond each end of a line")],
        constants=[
            define("MODEL_COLUMNS", columns, "how far the model reaches along the line"),
            define("MODEL_LINES", lines, "and upward"),
            define("UPDATE_COLUMNS", update_columns, "likewise the update, which reaches SKF_LATENCY lines up"),
            define("RUN_IN", _RUN_IN, "mirrored samples at each end of a line"),
            "",
            floats("GUESS_LIMIT", assumed * guess_limit(variance_of(relative)), "counts from the running mean"),
            floats("COEFFICIENTS", model.coefficients, "c(r, k), of the pixel r lines up and k columns to the left"),
            floats("GAINS", steady_state(relative, method._update).gain, f"K(r, k), for noise of {assumed:.6g} counts"),
        ],
        model=model,
    )


def _general_model(settings: Settings, sigma: float, method: RUKF) -> NSHPModel:
    """The library starts from a faint picture and learns better. An export cannot, and would blur a strong one."""
    faint = built_in_model(method._order, sigma**2)
    black, white = settings.limits
    louder = (_PICTURE_SPREAD * (white - black)) ** 2 / variance_of(faint)
    return NSHPModel(faint.coefficients, faint.variance * max(louder, 1))
