"""Fit the integer block filter's constants, and write them into the package. Needs PyTorch and scikit-image."""

import argparse
import json
from itertools import count
from pathlib import Path

import numpy as np
from torch import Tensor

from streamkf.models.adaptive import constants_file

from ..adaptive.examples import Examples
from ..adaptive.scores import Unevenness, error_score
from ..descent import descend, use_one_core
from ..pictures import training_pictures
from .network import IntegerFilter

STEPS = 45_000
EXAMPLES = 9
RATE = 0.012


def fitted(examples: Examples, steps: int) -> IntegerFilter:
    """In the second half of the fit, the weights are rounded."""
    model, unevenness, step = IntegerFilter(), Unevenness(), count()

    def loss() -> Tensor:
        if next(step) == steps // 2:
            model.round_weights()
        batch = examples.batch(EXAMPLES)
        estimate = model(batch)
        return error_score(batch, estimate) + unevenness(estimate)

    descend(model, loss, steps, RATE)
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photographs", type=Path, help="a folder of PNG pictures: Kodak's, for the shipped constants")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--out", type=Path, default=constants_file("adaptive-fast"), help="in place of the package's")
    args = parser.parse_args()
    use_one_core(args.seed)
    rng = np.random.default_rng(args.seed)
    model = fitted(Examples(rng, training_pictures(rng, args.photographs)), args.steps)
    content = {"fitted": f"seed {args.seed}, {args.steps} steps", **model.requires_grad_(False).described()}
    args.out.write_text(json.dumps(content, separators=(",", ":")).replace("]],", "]],\n") + "\n")


if __name__ == "__main__":
    main()
