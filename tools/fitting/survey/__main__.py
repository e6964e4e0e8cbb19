"""Fit the noise survey's constants, and write them into the package. Needs PyTorch and scikit-image."""

import argparse
import json
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from streamkf.models.survey import BINS, CLASSES, CONSTANTS_FILE, fitted_layers

from ..arguments import add_fit_arguments
from ..descent import descend, use_one_core
from .examples import BAND_STARTS, Examples
from .hard_cases import HardCases
from .network import Survey, hats

# Each stage adds a source's scenes to those before it: how many, and then the steps, runs in a step, rate and evenness.
STAGES = [
    (Examples, 30_000, (24_000, 48, 0.008, 0.0)),
    (HardCases, 24_000, (20_000, 96, 0.004, 0.5)),
]
POLISH = (4_000, 96, 0.001, 0.5)  # on the scenes of all the stages
HARMLESS = 0.4  # octaves too high
HARM_WEIGHT = 1.0
UNCHECKED_HARM_WEIGHT = 2.0  # more, for noise that is predicted to be new in every line: no evidence is asked for that
WORST_SHORTFALL = 2.5  # octaves: lower than this, the filter does nothing anyway


def examples(source: Examples, scenes: int) -> dict[str, Tensor]:
    drawn = [each for _ in range(scenes) for each in source.examples()]
    stacked = {name: torch.from_numpy(np.stack([each[name] for each in drawn])) for name in drawn[0]}
    return {name: values if name == "features" else values.float() for name, values in stacked.items()}


def harm(error: Tensor) -> Tensor:
    return 6 * ((error - HARMLESS).relu() / 6).tanh()


def loss(survey: Survey, run: dict[str, Tensor], evenness: float) -> Tensor:
    """Noise that is left in costs little, and no more than a bounded amount. Detail taken for noise costs much."""
    curve, spectra = survey(run)
    bands = torch.bucketize(torch.arange(BINS), torch.tensor(BAND_STARTS), right=True) - 1
    members = torch.nn.functional.one_hot(bands).float()
    members /= members.sum(0)
    shape_error = (members.T @ spectra.exp2() @ members).log2() - run["powers"][:, None]
    # A band counts by the noise that is in it, and the low ones more, since a smoother passes them.
    weights = run["powers"].exp2() ** 0.5 * torch.stack([torch.ones_like(run["colour"]), run["colour"]], 1)[..., None]
    weights = (weights / weights.sum((1, 2, 3), keepdim=True))[:, None]
    offset = (weights * shape_error).sum((2, 3, 4), keepdim=True)
    misshapen = (weights * ((shape_error - offset).square() + 0.01).sqrt()).sum((2, 3, 4))

    in_class = hats(run["place"].clamp(0, CLASSES - 1))
    at_blocks = (in_class * curve.clamp(-60, 60).exp2()[:, :, None]).sum(3).log2()
    error = at_blocks - run["truth"] + offset[..., 0, 0]
    size = (error.square() + 0.01).sqrt()
    cost = torch.where(
        error < 0,
        WORST_SHORTFALL * (size / WORST_SHORTFALL).tanh() + 0.02 * size,
        size + HARM_WEIGHT * harm(error),
    )
    new_in_every_line = run["powers"][:, None, 0, -1:].exp2().mean(-1).clamp(max=1) * (1 - run["colour"][:, None])
    at_fastest = at_blocks - run["truth"] + shape_error[:, :, 0, -1].mean(-1, keepdim=True)
    cost = cost + UNCHECKED_HARM_WEIGHT * new_in_every_line * harm(at_fastest)
    # With `evenness`, a block at a level that few others have counts for more.
    class_share = (in_class * (run["usable"][..., None] * in_class).mean((1, 2), keepdim=True)).sum(3)
    counts = run["usable"] / (class_share + 0.01) ** evenness
    return ((counts * (cost + 0.7 * misshapen[..., None])).sum((1, 2)) / (counts.sum((1, 2)) + 1)).mean()


def fit(survey: Survey, drawn: list[dict[str, Tensor]], steps: int, count: int, rate: float, evenness: float) -> None:
    runs = {name: torch.cat([each[name] for each in drawn]) for name in drawn[0]}

    def some_loss() -> Tensor:
        chosen = torch.randint(len(runs["truth"]), (count,))
        return loss(survey, {name: values[chosen].float() for name, values in runs.items()}, evenness)

    descend(survey, some_loss, steps, rate)


def write(survey: Survey, path: Path, seed: int) -> None:
    layers = {
        name: np.round(torch.column_stack([layer.weight, layer.bias]).detach().double().numpy(), 5).tolist()
        for name, layer in survey.layers.items()
    }
    text = json.dumps({"fitted": f"seed {seed}", "layers": layers}, separators=(",", ":"))
    path.write_text(text.replace("]],", "]],\n") + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_fit_arguments(parser, CONSTANTS_FILE)
    parser.add_argument("--polish", action="store_true", help="go on from the package's constants, briefly")
    args = parser.parse_args()
    use_one_core(args.seed)
    survey, drawn = Survey(), []
    for number, (source, scenes, schedule) in enumerate(STAGES):
        drawn.append(examples(source(np.random.default_rng(args.seed + number), args.photographs), scenes))
        if not args.polish:
            fit(survey, drawn, *schedule)
        use_one_core(args.seed)
    if args.polish:
        for name, weights in fitted_layers().items():
            survey.layers[name].weight.data[:] = torch.from_numpy(weights[:, :-1])
            survey.layers[name].bias.data[:] = torch.from_numpy(weights[:, -1])
        fit(survey, drawn, *POLISH)
    write(survey, args.out, args.seed)


if __name__ == "__main__":
    main()
