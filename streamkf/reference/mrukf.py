"""Wu and Kundu's whole scheme, the four steps of their section V."""

from typing import TYPE_CHECKING

from ..models.support import Floats
from .local_mean import local_mean
from .strip_rukf import strip_rukf

if TYPE_CHECKING:
    from ..methods.mrukf import MRUKF


def mrukf(image: Floats, sigma: float, options: "MRUKF") -> Floats:
    if options.model is None:
        raise ValueError("the reference needs a model")
    mean = local_mean(image, options.mean, options.window, options.threshold * sigma)
    return mean + strip_rukf(image - mean, options.model, sigma, options.strip_width, options._band, options)
