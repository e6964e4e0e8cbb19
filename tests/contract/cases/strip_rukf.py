from hypothesis import strategies as st

from streamkf import StripRUKF
from streamkf.noise.scores import DISTRIBUTIONS
from streamkf.reference.learning import white_variances
from streamkf.reference.mean import around_mean
from streamkf.reference.mrukf import learned_by_strips
from streamkf.reference.strip_rukf import strip_rukf
from tests.contract.cases import Case
from tests.nshp import models, orders

LEARNING = st.builds(StripRUKF, order=orders, distribution=st.sampled_from(["gaussian", *DISTRIBUTIONS]))


@st.composite
def options(draw):
    model = draw(models())
    columns = model.order[0]
    return StripRUKF(
        model=model,
        strip_width=2 * columns + 1 + draw(st.integers(1, 20)),
        band=columns + draw(st.integers(0, 4)),
        distribution=draw(st.sampled_from(["gaussian", *DISTRIBUTIONS])),
    )


def reference(image, sigma, method):
    variances = white_variances(image, sigma, len(image) + 1)
    return around_mean(
        lambda z: strip_rukf(z, learned_by_strips(z, variances, method), method.strip_width, method._band, method),
        image,
    )


CASES = {"strip-rukf": Case(options(), reference, largest=(12, 40), learning=LEARNING)}
