"""The fitted models of `rukf-bank`. `python -m tools.fitting.bank` makes them."""

import json
from dataclasses import dataclass
from functools import cache

from .adaptive import constants_file
from .nshp import NSHPModel

ORDER = 2, 2
MOST_MODELS = 16
NEAR = 3  # pixels either way whose innovations choose among the models, and the least that an update reaches
OCTAVES = range(-6, 15, 2)  # of the picture's roughness, at which the fitted models' gains are tabled


@dataclass(frozen=True)
class FittedBank:
    models: tuple[NSHPModel, ...]  # in units of the noise, for a roughness of 1
    powers: tuple[float, ...]  # of the roughness, by which each model's drive grows
    sharpness: float  # the factor on a model's summed misfits
    least_share: float  # is added to each model's running share

    def model_at(self, lane: int, octave: float) -> NSHPModel:
        model = self.models[lane]
        return NSHPModel(model.coefficients, model.variance * 2 ** (octave * self.powers[lane]))


@cache
def fitted_bank() -> FittedBank:
    stored = json.loads(constants_file("rukf-bank").read_text())
    models = tuple(NSHPModel(each["coefficients"], each["variance"]) for each in stored["models"])
    return FittedBank(
        models, tuple(each["power"] for each in stored["models"]), stored["sharpness"], stored["least_share"]
    )
