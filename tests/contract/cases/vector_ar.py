import numpy as np
from hypothesis import strategies as st

from streamkf import VectorAR, fit_model
from streamkf.methods.vector_ar import band_model
from streamkf.reference.vector_ar import vector_ar
from tests.pictures import scene
from tools.papers.random_systems import random_vector_ar

from . import Case

BLURS = [None, None, [[1, 1, 1]], [[1], [2], [1]], np.outer([3, 1], [1, 4, 2, 1]), [[0, 0, 1, 1, 1]]]


@st.composite
def options(draw):
    psf, order = draw(st.sampled_from(BLURS)), draw(st.integers(1, 3))
    lines = draw(st.sampled_from([1, 3, 8, 9] if psf is not None else [1, 3, 8, 12, 18]))
    model = fit_model(scene(40, 40, draw(st.integers(0, 3))), order=1)
    if draw(st.booleans()):
        rows = lines + (0 if psf is None else len(psf) - 1)
        unit = random_vector_ar(np.random.default_rng(draw(st.integers(0, 99))), rows, order)
        model = type(unit)(coefficients=unit.coefficients, drive=50 * unit.drive)
    keep, lag = draw(st.none() | st.integers(1, lines)), draw(st.none() | st.integers(0, 4))
    return VectorAR(model=model, psf=psf, order=order, lines=lines, keep=keep, lag=lag)


def reference(image, sigma, method):
    band = method._band()
    return vector_ar(image, sigma, band, *band_model(band, method.model))


CASES = {"vector-ar": Case(options(), reference, largest=(30, 50))}
