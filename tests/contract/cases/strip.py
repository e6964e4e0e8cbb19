from hypothesis import strategies as st

from streamkf import Strip
from streamkf.reference.mean import around_mean
from streamkf.reference.strip import strip
from tests.contract.cases import Case
from tests.nshp import models, orders, tuned_for


@st.composite
def options(draw):
    keep = draw(st.integers(1, 12))
    return Strip(model=draw(models()), strip_width=keep + draw(st.integers(0, 12)), keep=keep)


def reference(image, sigma, method):
    return around_mean(lambda z: strip(z, tuned_for(image, sigma, method), method._strip_width, method._keep), image)


CASES = {"strip": Case(options(), reference, largest=(24, 200), learning=st.builds(Strip, order=orders))}
