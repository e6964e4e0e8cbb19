"""Wu and Kundu's order-statistics filters."""

from dataclasses import dataclass

from .._checks import one_of, real, whole
from ..kernels.wu_kundu.local_mean import FORMS, LocalMean
from .base import Design, Method


def check_local_mean(form_name: str, form: object, window: object, threshold: object) -> None:
    one_of(form_name, form, FORMS)
    if whole("window", window, 3, 7) % 2 == 0:
        raise ValueError(f"window must be 3, 5 or 7, not {window}")
    real("threshold", threshold, 0, 1e9)


@dataclass(frozen=True, kw_only=True)
class HMSMD(Method):
    """Wu and Kundu's hybrid of the multistage median and the D filter. It keeps edges and thin lines, and drops
    impulses.

    form
        "hmsmd", one of its halves "msm" and "d", the plain mean "box", or "despeckled": HMSMD that also drops a few
        impulses in a row, which it would otherwise keep as a short line.
    window
        The side of the square window: 3, 5 or 7.
    threshold
        The D filter takes the samples within this many sigmas of the multistage median.

    >>> noisy = np.random.default_rng(0).normal(120, 10, (40, 48)).astype("uint8")
    >>> bool(streamkf.filter_image(noisy, method=streamkf.HMSMD(window=3), sigma=10).std() < 6)
    True
    """

    form: str = "hmsmd"
    window: int = 5
    threshold: float = 2.75

    def __post_init__(self) -> None:
        check_local_mean("form", self.form, self.window, self.threshold)

    def _design(self, width: int, std: bool) -> Design:
        return Design(LocalMean(width, self.form, self.window, self.threshold))
