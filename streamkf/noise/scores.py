"""The noise distributions that a score-function update can be told of."""

from dataclasses import dataclass

from .._checks import one_of, real

DISTRIBUTIONS = ("gaussian", "laplacian", "uniform", "impulsive")
SCORES = ("exact", "saddlepoint")


@dataclass(frozen=True, kw_only=True)
class ScoreOptions:
    """The options that StripRUKF and MRUKF share.

    Sigma is the deviation of Gaussian, Laplacian or uniform noise. Impulsive noise is Gaussian of that sigma, and a
    share `impulse_rate` of the samples also get a Laplacian impulse whose mean size is `impulse_size` sigmas.
    """

    distribution: str = "gaussian"
    score: str = "exact"
    impulse_rate: float = 0.01
    impulse_size: float = 8.0

    def __post_init__(self) -> None:
        one_of("distribution", self.distribution, DISTRIBUTIONS)
        one_of("score", self.score, SCORES)
        real("impulse_rate", self.impulse_rate, 1e-6, 1)
        real("impulse_size", self.impulse_size, 0.1, 1e4)
