"""What the fits of both block filters ask for: low error, kept light, and even steps in flat noise."""

import torch
from torch import Tensor

from streamkf.models.adaptive import SIDE, STEP

from .examples import FLAT, Batch

ERROR_FLOOR = 0.02  # of the noise's variance: an example that is this clean already has little more to give
FLAT_WEIGHT = 0.02
LIGHT_WEIGHT = 4
EVENNESS_WEIGHT = 0.02


def error_score(batch: Batch, estimate: Tensor) -> Tensor:
    lost_light = (estimate - batch.noisy).mean((1, 2))
    scores = ((estimate - batch.clean).square().mean((1, 2)) + LIGHT_WEIGHT * lost_light.square() + ERROR_FLOOR).log()
    return scores[FLAT:].mean() + FLAT_WEIGHT * scores[:FLAT].mean()


class Unevenness:
    """Streaks and a grid are steps that differ by direction or by their place in a block.

    One crop says little, so the gradient is that of the squared running mean.
    """

    def __init__(self) -> None:
        self._usual = torch.zeros(2 * STEP)

    def __call__(self, estimate: Tensor) -> Tensor:
        inside = estimate[:FLAT, SIDE : 6 * SIDE + 1, SIDE : 6 * SIDE + 1]
        steps = [side.diff(dim=2).square().mean((0, 1)).view(-1, STEP).mean(0) for side in (inside, inside.mT)]
        sizes = (torch.cat(steps) + 1e-6).log()
        sizes = sizes - sizes.mean()
        self._usual.lerp_(sizes.detach(), 0.03)
        return EVENNESS_WEIGHT * 2 * (self._usual * sizes).mean()
