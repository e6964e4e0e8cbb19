from hypothesis import strategies as st

from streamkf import Still
from streamkf.reference.still import still
from tests.contract.cases import Case

CASES = {
    "still": Case(
        st.just(Still()), lambda image, sigma, options: still(image, sigma)[0], largest=(80, 150), columns_alone=True
    )
}
