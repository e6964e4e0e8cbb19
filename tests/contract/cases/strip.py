from hypothesis import strategies as st

from streamkf import Strip
from streamkf.reference.mean import around_mean
from streamkf.reference.strip import strip
from tests.contract.cases import Case
from tests.nshp import models


@st.composite
def options(draw):
    keep = draw(st.integers(1, 12))
    return Strip(model=draw(models()), strip_width=keep + draw(st.integers(0, 12)), keep=keep)


def reference(image, sigma, method):
    return around_mean(lambda z: strip(z, method.model, sigma, method.strip_width, method.keep), image)


CASES = {"strip": Case(options(), reference, largest=(24, 200))}
