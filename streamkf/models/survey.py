"""The shape and the fitted constants of the noise survey. `python -m tools.fitting.survey` makes them."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from .._checks import Array

TALL, WIDE = 8, 16  # of a block. There is a survey every TALL lines
MOST_BLOCKS = 32  # in one survey
EARLY_SURVEYS = 16  # after which half as many will do
CLASSES = 8  # of level, and so knots in the curve
BINS = 9  # in a spectrum
RANGES_KEPT = 16  # surveys over which the classes' range of level is taken
MOST_KNOTS = 16  # along the line, of the factor by column
FLOOR_RETAINED = 31 / 32  # of the floor's running sums, by each survey
YOUNG_SURVEYS = 8  # since the frame began or the noise jumped: the network runs on each of these
NETWORK_EVERY = 4  # surveys, after those, and when the range of levels has grown
VOTES_RETAINED = 7 / 8  # of the network's running sums, each time that it runs
FULL_COUNT = 128  # blocks, after which the estimate grows no bolder
STEEPEST = 8  # octaves by which a spectrum may fall
FEATURES = 61
EMBEDDING = 24  # numbers in which the network describes a block
CONTEXT = 32  # and in which it describes all the blocks so far

# Inputs and outputs of each layer, in the order in which they are stored.
LAYERS = {
    "block_hidden": (FEATURES, 40),
    "block_embedding": (40, EMBEDDING),
    "block_head": (EMBEDDING, 2),
    "context": (2 * EMBEDDING + 3, CONTEXT),
    "vote_bias": (CONTEXT, EMBEDDING),
    "vote_hidden": (EMBEDDING + 2, EMBEDDING),
    "vote_head": (EMBEDDING, 2),
    "model_hidden": (CONTEXT + 2 * CLASSES + 1, 48),
    "model_head": (48, 2 * CLASSES + 4 * (BINS - 1) + 1),
}

CONSTANTS_FILE = Path(__file__).with_name("survey.json")


def windowed_cosines(size: int) -> Array:
    """(frequency, sample), each of unit norm. The window keeps a strong wave from leaking to other frequencies."""
    angles = np.pi * (np.arange(size) + 0.5) / size
    rows = np.cos(np.outer(np.arange(size), angles)) * np.sin(angles) ** 0.75
    return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))


def polynomials() -> Array:
    """(degree, line): orthonormal, of degree 2 to 7, and so blind to a block's level and slope."""
    return np.linalg.qr(np.vander(np.linspace(-1, 1, TALL), increasing=True))[0].T[2:]


@cache
def fitted_layers() -> dict[str, Array]:
    """Each is (output, input), with the bias as a last input."""
    stored = json.loads(CONSTANTS_FILE.read_text())["layers"]
    return {name: np.array(stored[name]) for name in LAYERS}
