"""Fit the integer block filter's constants, and write them into the package. Needs PyTorch and scikit-image."""

import argparse
import json
from itertools import count

import numpy as np
from torch import Tensor

from streamkf.models.adaptive import constants_file

from ..adaptive.examples import Examples
from ..adaptive.scores import Unevenness, error_score
from ..arguments import add_fit_arguments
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
    add_fit_arguments(parser, constants_file("adaptive-fast"))
    parser.add_argument("--steps", type=int, default=STEPS)
    args = parser.parse_args()
    use_one_core(args.seed)
    rng = np.random.default_rng(args.seed)
    model = fitted(Examples(rng, training_pictures(rng, args.photographs)), args.steps)
    content = {"fitted": f"seed {args.seed}, {args.steps} steps", **model.requires_grad_(False).described()}
    args.out.write_text(json.dumps(content, separators=(",", ":")).replace("]],", "]],\n") + "\n")


if __name__ == "__main__":
    main()
