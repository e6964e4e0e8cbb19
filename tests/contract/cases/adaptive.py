from hypothesis import strategies as st

from streamkf import Adaptive, LineFilter
from streamkf.reference.adaptive import adaptive
from streamkf.reference.frontend import with_frontend
from tests.contract.cases import Case


def reference(image, sigma, options):
    latency = LineFilter(1, method=options, sigma=sigma).latency
    return with_frontend(lambda *repaired: adaptive(*repaired, best=options.best)[0], image, sigma, latency=latency)


CASES = {
    "adaptive": Case(st.just(Adaptive()), reference, largest=(24, 1100)),
    "adaptive-best": Case(st.just(Adaptive(best=True)), reference, largest=(24, 560)),
}
