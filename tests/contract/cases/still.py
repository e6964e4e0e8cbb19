from hypothesis import strategies as st

from streamkf import Still
from streamkf.reference.still import still
from tests.contract.cases import Case

options = st.builds(Still, average=st.sampled_from([100, 1, 4, 1000]))


def reference(image, sigma, options):
    return still(image, sigma, average=options.average)[0]


CASES = {"still": Case(options, reference, largest=(80, 150), columns_alone=True)}
