"""What the contract needs to know of each method. Every module here has a dictionary CASES, keyed by method name."""

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from hypothesis.strategies import SearchStrategy

SIGMA = 10.0  # of the noise in the contract's pictures, whose values lie between 50 and 200


@dataclass(frozen=True)
class Case:
    options: SearchStrategy  # options objects that leave nothing to be estimated
    reference: Callable  # (float64 image with NaN for gaps, sigma, options) -> float64 image
    largest: tuple[int, int] = (24, 70)  # the height and width up to which the reference is quick
    # For a method with a threshold or a rank: (image, sigma, options) -> an image like it that cannot tie.
    untie: Callable = lambda image, sigma, options: image
    columns_alone: bool = False  # no column borrows from another, so a frame's first line comes out as it went in
    # For a method whose gains follow a model: options with none. The reference then also takes a sigma of None.
    learning: SearchStrategy | None = None
    in_integers: bool = False  # it takes no floats, and its reference takes the type as a last argument


def load():
    cases = {}
    for module in pkgutil.iter_modules(__path__):
        cases.update(import_module(f"{__name__}.{module.name}").CASES)
    return cases
