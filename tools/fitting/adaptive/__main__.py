"""Fit the block filter's constants, and write them into the package. Needs PyTorch and scikit-image."""

import argparse

import numpy as np
import torch
from torch import Tensor, nn

from streamkf.models.adaptive import SHAPES, constants_file, fitted_passes

from ..arguments import add_fit_arguments
from ..descent import descend, use_one_core
from ..pictures import training_pictures
from .examples import Examples
from .export import restore, write
from .network import Pass
from .scores import Unevenness, error_score

STEPS = {"adaptive": 45_000, "adaptive-best": 24_000}
EXAMPLES = 9
RATE = 0.012
POLISH_STEPS = 12_000
POLISH_EXAMPLES = 12
POLISH_RATE = 0.003
FIRST_PASS_WEIGHT = 0.15


class Loss:
    def __init__(self, passes: nn.ModuleList, examples: Examples, count: int) -> None:
        self._passes = passes
        self._examples = examples
        self._count = count
        self._unevenness = Unevenness()

    def __call__(self) -> Tensor:
        batch = self._examples.batch(self._count)
        estimate, loss = None, torch.zeros(())
        for each in self._passes:
            estimate, variance = each(batch, estimate)
            loss = FIRST_PASS_WEIGHT * loss + error_score(batch, estimate)
        squares = each.blocks((estimate - batch.clean).detach().square()).mean(3)
        misfit = (squares / variance + variance.log()).mean()  # least where the reported variance is the true one
        return loss + self._unevenness(estimate) + 0.1 * (misfit - misfit.detach())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("preset", choices=SHAPES)
    add_fit_arguments(parser, None)
    parser.add_argument("--steps", type=int)
    parser.add_argument("--polish", action="store_true", help="go on from the package's constants, in smaller steps")
    args = parser.parse_args()
    use_one_core(args.seed)
    rng = np.random.default_rng(args.seed + args.polish)
    steps = args.steps or (POLISH_STEPS if args.polish else STEPS[args.preset])
    passes = nn.ModuleList(Pass(shape) for shape in SHAPES[args.preset])
    if args.polish:
        for each, shipped in zip(passes, fitted_passes(best=args.preset == "adaptive-best"), strict=True):
            restore(each, shipped)
    examples = Examples(rng, training_pictures(rng, args.photographs))
    count, rate = (POLISH_EXAMPLES, POLISH_RATE) if args.polish else (EXAMPLES, RATE)
    descend(passes, Loss(passes, examples, count), steps, rate)
    write(passes, args.out or constants_file(args.preset), f"seed {args.seed}, {steps} steps" + " more" * args.polish)


if __name__ == "__main__":
    main()
