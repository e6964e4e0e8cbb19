import numpy as np
from hypothesis import strategies as st

from streamkf import AdaptiveFast, LineFilter
from streamkf.reference.adaptive_fast import adaptive_fast
from streamkf.stream.counts import stored_limits, stored_noise, stored_offset
from tests.contract.cases import Case


def whole_reference(image, dtype, **options):
    """`image` is float64, with NaN for gaps. The options are LineFilter's."""
    settings = LineFilter(image.shape[1], dtype, **{"method": "adaptive-fast", **options})._settings
    offset, noise = stored_offset(settings), stored_noise(settings, 0)
    return adaptive_fast(image - offset, noise, stored_limits(settings), protect=settings.protects) + offset


def reference(image, sigma, options, dtype):
    return whole_reference(image, dtype, sigma=sigma).astype(np.float64)


CASES = {"adaptive-fast": Case(st.just(AdaptiveFast()), reference, largest=(24, 600), in_integers=True)}
