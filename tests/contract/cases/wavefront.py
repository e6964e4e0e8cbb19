import numpy as np
from hypothesis import strategies as st

from streamkf import StateSpace2D, Wavefront, fit_model
from streamkf.gains.wavefront_strip import as_picture_model
from streamkf.reference.wavefront import wavefront
from tests.pictures import scene
from tools.papers.random_systems import random_system

from . import Case


@st.composite
def options(draw):
    model = fit_model(scene(40, 40, draw(st.integers(0, 3))), order=1)
    if draw(st.booleans()):
        unit = random_system(np.random.default_rng(draw(st.integers(0, 99))), draw(st.integers(1, 3)), 0, 1)
        model = StateSpace2D(a=unit.a, c=unit.c, w=50 * unit.w)
    columns, causality = draw(st.sampled_from([1, 2, 5, 10, 13])), draw(st.sampled_from(["half", "quarter"]))
    keep = draw(st.none() | st.integers(1, columns))
    lag = draw(st.none() | st.integers(0, 4)) if causality == "half" else None
    return Wavefront(model=model, columns=columns, keep=keep, causality=causality, lag=lag)


def reference(image, sigma, method):
    return wavefront(image, sigma, method._strip(), as_picture_model(method.model))


CASES = {"wavefront": Case(options(), reference, largest=(40, 150))}
