"""Wu and Kundu's whole scheme, the four steps of their section V."""

from typing import TYPE_CHECKING

import numpy as np

from ..models.support import Floats
from .learning import Tuned, learned, white_variances
from .local_mean import local_mean
from .repair import without_impulses
from .strip_rukf import strip_rukf

if TYPE_CHECKING:
    from ..methods.mrukf import MRUKF
    from ..methods.strip_rukf import StripRUKF


def learned_by_strips(image: Floats, variances: Floats, options: "StripRUKF", late: int = 0) -> list[Tuned]:
    """With impulsive noise the moments see each line a step later, without its impulses, and hold no line back."""
    if options.model or options.distribution != "impulsive":
        return learned(options, image, variances, watched_late=late, filtered_late=late + (options.model is None))
    screened = without_impulses(image, np.sqrt(variances[late + 1 :][: len(image)]))[:-1]
    return learned(options, screened, variances, watched_late=late + 1, filtered_late=late)


def mrukf(image: Floats, sigma: float | None, options: "MRUKF") -> Floats:
    late = options.window // 2
    variances = white_variances(image, sigma, len(image) + late + 1)
    mean = local_mean(image, options.mean, options.window, options.threshold * np.sqrt(variances[late:-1]))
    tuned = learned_by_strips(image - mean, variances, options, late)
    return mean + strip_rukf(image - mean, tuned, options.strip_width, options._band, options)
