from hypothesis import strategies as st

from streamkf import LineFilter, RUKFBank
from streamkf.reference.bank import bank
from streamkf.reference.levels import unclip, within_shown
from streamkf.reference.protection import protected
from streamkf.reference.survey import survey
from tests.contract.cases import Case
from tests.nshp import models

GIVEN = st.builds(
    RUKFBank, models=st.lists(models(4), min_size=1, max_size=3) | st.lists(models(2), min_size=9, max_size=9)
)


def reference(image, sigma, options, limits=None):
    """`sigma` may also be a curve for each line."""
    noise = sigma or [estimate for (estimate,) in survey(image) for _ in range(8)]
    late = LineFilter(1, method=options, sigma=1, protect=False).latency
    unclipped = unclip(image, noise, limits)
    then = (noise[late:] or noise[-1:]) if isinstance(noise, list) else noise
    return within_shown(protected(unclipped, bank(unclipped, noise, options)[0], then), image, late + 1)


CASES = {"rukf-bank": Case(st.just(RUKFBank()) | GIVEN, reference, largest=(16, 140), learning=st.just(RUKFBank()))}
