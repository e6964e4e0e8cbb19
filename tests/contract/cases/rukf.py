from hypothesis import strategies as st

from streamkf import RUKF
from streamkf.reference.mean import around_mean
from streamkf.reference.rukf import rukf
from tests.contract.cases import Case
from tests.nshp import models, orders, tuned_for


@st.composite
def options(draw):
    model = draw(models())
    return RUKF(model=model, update=tuple(reach + draw(st.integers(0, 2)) for reach in model.order))


def reference(image, sigma, method):
    return around_mean(lambda z: rukf(z, tuned_for(image, sigma, method), method._update), image)


CASES = {"rukf": Case(options(), reference, largest=(16, 140), learning=st.builds(RUKF, order=orders))}
