"""Fit the constants of one preset of the adaptive filter, and write them where the package reads them."""

import argparse
import json
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from streamkf.models.adaptive import constants_file

from .export import constants_of
from .network import Pass
from .pictures import SCENES, Picture, training_pictures

BATCH, LINES, COLUMNS, UNUSED = 8, 32, 144, 12
BOTH_GRIDS = (0, 4)
STEPS = {"adaptive": 28_000, "adaptive-best": 9_000}
RATES = {
    "taps": 0.04,
    "sideways": 0.04,
    "prior": 0.04,
    "decay": 0.02,
    "taper": 0.02,
    "blend": 0.01,
    "calibration": 0.04,
    "window": 0.005,
}
MAP_RATE = 0.014
LEAST_ERROR = 0.15  # in the loss's logarithm; with less, blank crops count for more than they do in a whole picture
STREAK_WEIGHT = 6
FLAT = 0.01  # a squared step, in sigmas


def draw_example(pictures: list[Picture], rng: np.random.Generator) -> tuple[Picture, Picture]:
    """A clean crop and a noisy one, in sigmas."""
    index, sigma = rng.integers(len(pictures)), np.exp(rng.uniform(np.log(5), np.log(65)))
    if rng.random() < 0.08:  # faint noise, on a drawn scene, since a photograph's own noise would outweigh it
        index, sigma = -1 - rng.integers(SCENES), np.exp(rng.uniform(np.log(0.2), np.log(5)))
    picture = np.rot90(pictures[index], int(rng.integers(4)))[:: rng.choice([1, -1])]
    top, left = rng.integers(picture.shape[0] - LINES), rng.integers(picture.shape[1] - COLUMNS)
    crop = picture[top : top + LINES, left : left + COLUMNS]
    clean = (crop - crop.mean()) * rng.choice([1, -1]) / sigma
    noise = rng.normal(size=(LINES + 2, COLUMNS))
    # A camera's noise correlates down the lines. The filter is then told its power at low frequencies.
    tap = rng.uniform(0.1, 0.5) if rng.random() < 0.1 else 0
    noise = (noise[1:-1] + tap * (noise[:-2] + noise[2:])) / (1 + 1.8 * tap)
    return clean.astype(np.float32), (clean + noise).astype(np.float32)


def streakiness(error: Tensor, clean: Tensor) -> Tensor:
    """In a flat area the eye picks out an error that runs along a line and changes from one line to the next."""

    def along(values: Tensor) -> Tensor:
        return values.unflatten(2, (-1, 8)).mean(3)

    flatness = FLAT / (FLAT + along(clean.diff(dim=0).square()))
    return (flatness * along(error.diff(dim=0)).square()).mean((0, 2))


def fit(passes: list[Pass], pictures: list[Picture], steps: int, rng: np.random.Generator) -> None:
    """Fit the passes together. The last runs on one grid of strips, which is enough to learn from."""
    named = [pair for stage in passes for pair in stage.named_parameters()]
    groups = [{"params": [value], "lr": RATES.get(name, MAP_RATE)} for name, value in named]
    optimiser = torch.optim.Adam(groups, betas=(0.9, 0.99), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, [group["lr"] for group in groups], total_steps=steps, pct_start=0.03, cycle_momentum=False
    )
    recent = 0.0
    for step in range(1, steps + 1):
        examples = [draw_example(pictures, rng) for _ in range(BATCH)]
        clean, noisy = (torch.from_numpy(np.stack(crops, 1)) for crops in zip(*examples, strict=True))
        guide = noisy
        for stage in passes[:-1]:
            guide, _ = stage(noisy, guide, BOTH_GRIDS)
        estimate, variance = passes[-1](noisy, guide)
        error, variance = (estimate - clean)[..., UNUSED:-UNUSED], variance[..., UNUSED:-UNUSED]
        streaks = streakiness(error, clean[..., UNUSED:-UNUSED])
        error = error.square()
        # The logarithm makes this the mean PSNR. The likelihood reaches only the calibration of the reported error.
        loss = (error.mean((0, 2)) + STREAK_WEIGHT * streaks + LEAST_ERROR).log().mean()
        likelihood = (error.detach() / variance + variance.log()).mean()
        optimiser.zero_grad()
        (loss + 0.01 * likelihood).backward()
        if torch.nn.utils.clip_grad_norm_([value for _, value in named], 1).isfinite():
            optimiser.step()
        schedule.step()
        recent += loss.item()
        if step % 1000 == 0:
            print(f"step {step}: loss {recent / 1000 * 10 / np.log(10):.2f} dB", flush=True)
            recent = 0.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("preset", choices=STEPS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, help="default: 28,000 for adaptive and 9,000 for adaptive-best")
    parser.add_argument("--out", type=Path, help="default: the package's own file")
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)
    rng = np.random.default_rng(args.seed)
    pictures = training_pictures(rng)

    steps = args.steps or STEPS[args.preset]
    if args.preset == "adaptive":
        passes = [Pass(hidden=16, group=2, reach=1, lag=1)]
    else:
        passes = [Pass(hidden=32, group=1, reach=3, lag=4), Pass(hidden=48, group=1, reach=3, lag=5)]
        fit(passes[:1], pictures, steps // 5, rng)
    fit(passes, pictures, steps, rng)

    written = ",\n".join(
        "{\n" + ",\n".join(f'"{name}": {json.dumps(value)}' for name, value in constants_of(stage).items()) + "\n}"
        for stage in passes
    )
    out = args.out or constants_file(args.preset)
    out.write_text(f'{{"seed": {args.seed}, "steps": {steps}, "passes": [{written}]}}\n')


if __name__ == "__main__":
    main()
