"""The table of methods, from which the command line, the contract tests and the benchmarks all draw."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .base import Method


@dataclass(frozen=True)
class Entry:
    """Names its options class in place of importing it, so that listing the methods loads none of them."""

    module: str
    options_class: str
    summary: str
    preset: Mapping[str, object] = field(default_factory=dict)
    general: bool = True  # it suits any picture and removes no speck by design, so a memory budget may choose it

    def options(self, **changes: object) -> "Method":
        build = getattr(import_module(f".{self.module}", __name__), self.options_class)
        method: Method = build(**{**self.preset, **changes})
        return method


DEFAULT = "adaptive"

# In order of quality on ordinary pictures, best first: a memory budget takes the first that fits.
METHODS: dict[str, Entry] = {
    "adaptive-best": Entry("adaptive", "Adaptive", "The default, with a second pass: the cleanest", {"best": True}),
    "adaptive": Entry(
        "adaptive", "Adaptive", "Wiener gains on overlapping strips, set by a small network: the default"
    ),
    "adaptive-fast": Entry(
        "adaptive_fast", "AdaptiveFast", "The default in 16-bit integers: for speed, and for boards"
    ),
    "rukf-bank": Entry("rukf_bank", "RUKFBank", "Eight Kalman filters, mixed pixel by pixel: keeps edges, no network"),
    "mrukf": Entry(
        "mrukf", "MRUKF", "Wu and Kundu's whole scheme: hmsmd, then a strip RUKF that drops impulses", general=False
    ),
    "hmsmd": Entry(
        "hmsmd", "HMSMD", "Wu and Kundu's order-statistics filter: keeps thin lines, drops impulses", general=False
    ),
    "strip-rukf": Entry("strip_rukf", "StripRUKF", "Wu and Kundu's strip RUKF, with a live covariance"),
    "rukf": Entry("rukf", "RUKF", "Woods and Radewan's reduced update filter with steady gains: small and quick"),
    "strip": Entry("strip", "Strip", "Woods and Radewan's vector filter on overlapping strips"),
    "vector-ar": Entry("vector_ar", "VectorAR", "Azimi-Sadjadi's filter along bands of lines; undoes a known blur"),
    "wavefront": Entry("wavefront", "Wavefront", "Dzieliński's filter along the anti-diagonals of strips"),
    "iskf": Entry("iskf", "ISKF", "Importance-sampling Kalman filter with an edge-preserving prior; no latency"),
    "arkf": Entry("arkf", "ARKF", "Three-neighbour autoregressive Kalman filter: the baseline of iskf"),
    "still": Entry("still", "Still", "Down each column alone, for spectrometers: no blur, no latency", general=False),
}


def resolve(method: "str | Method") -> "Method":
    from .base import Method

    if isinstance(method, Method):
        return method
    if not isinstance(method, str):
        raise TypeError(f"method must be a name or an options object such as RUKF(), not {method!r}")
    if method not in METHODS:
        raise ValueError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
    return METHODS[method].options()
