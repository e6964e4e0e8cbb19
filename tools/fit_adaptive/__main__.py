"""Fit the adaptive filter's constants, and write them where the package reads them.

The first pass is fitted alone. The second, which only `adaptive-best` runs, is then fitted on the first's results.
"""

import argparse
import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from streamkf.models.adaptive import CONSTANTS_FILE

from .export import constants_of
from .network import Pass
from .pictures import SCENES, Picture, training_pictures

BATCH, LINES, COLUMNS, UNUSED = 8, 32, 144, 12
BOTH_GRIDS = (0, 4)
RATES = {"taps": 0.04, "sideways": 0.04, "prior": 0.04, "blend": 0.02, "calibration": 0.04, "even": 0.002, "odd": 0.002}
MAP_RATE = 0.008


def draw_example(pictures: list[Picture], rng: np.random.Generator) -> tuple[Picture, Picture]:
    """A clean crop and a noisy one, in sigmas."""
    index, sigma = rng.integers(len(pictures)), np.exp(rng.uniform(np.log(5), np.log(65)))
    if rng.random() < 0.08:  # faint noise, on a drawn scene, since a photograph's own noise would outweigh it
        index, sigma = -1 - rng.integers(SCENES), np.exp(rng.uniform(np.log(0.2), np.log(5)))
    picture = np.rot90(pictures[index], rng.integers(4))[:: rng.choice([1, -1])]
    top, left = rng.integers(picture.shape[0] - LINES), rng.integers(picture.shape[1] - COLUMNS)
    crop = picture[top : top + LINES, left : left + COLUMNS]
    clean = (crop - crop.mean()) * rng.choice([1, -1]) / sigma
    noise = rng.normal(size=(LINES + 2, COLUMNS))
    # A camera's noise correlates down the lines. The filter is then told its power at low frequencies.
    tap = rng.uniform(0.1, 0.5) if rng.random() < 0.1 else 0
    noise = (noise[1:-1] + tap * (noise[:-2] + noise[2:])) / (1 + 1.8 * tap)
    return clean.astype(np.float32), (clean + noise).astype(np.float32)


def fit(
    stage: Pass, guide: Callable[[Tensor], Tensor], pictures: list[Picture], steps: int, rng: np.random.Generator
) -> None:
    groups = [{"params": [value], "lr": RATES.get(name, MAP_RATE)} for name, value in stage.named_parameters()]
    optimiser = torch.optim.Adam(groups, betas=(0.9, 0.99), fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, [group["lr"] for group in groups], total_steps=steps, pct_start=0.03, cycle_momentum=False
    )
    recent = 0.0
    for step in range(1, steps + 1):
        examples = [draw_example(pictures, rng) for _ in range(BATCH)]
        clean, noisy = (torch.from_numpy(np.stack(crops, 1)) for crops in zip(*examples, strict=True))
        with torch.no_grad():
            seen = guide(noisy)
        estimate, variance = stage(noisy, seen)
        error, variance = (estimate - clean)[..., UNUSED:-UNUSED].square(), variance[..., UNUSED:-UNUSED]
        # The logarithm makes this the mean PSNR. The likelihood reaches only the calibration of the reported error.
        loss = (error.mean((0, 2)) + 0.02).log().mean()
        likelihood = (error.detach() / variance + variance.log()).mean()
        optimiser.zero_grad()
        (loss + 0.01 * likelihood).backward()
        torch.nn.utils.clip_grad_norm_(stage.parameters(), 1)
        optimiser.step()
        schedule.step()
        recent += loss.item()
        if step % 1000 == 0:
            print(f"step {step}: gain {-recent / 1000 * 10 / np.log(10):.2f} dB", flush=True)
            recent = 0.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--steps", type=int, nargs=2, default=[24000, 12000], metavar=("FIRST", "SECOND"))
    parser.add_argument("--out", type=Path, default=CONSTANTS_FILE)
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(args.seed)
    rng = np.random.default_rng(args.seed)
    pictures = training_pictures(rng)

    first, second = Pass(hidden=16, ahead=2, lag=3), Pass(hidden=48, ahead=3, lag=5)
    fit(first, lambda noisy: noisy, pictures, args.steps[0], rng)
    fit(second, lambda noisy: first(noisy, noisy, BOTH_GRIDS)[0], pictures, args.steps[1], rng)

    passes = ",\n".join(
        "{\n" + ",\n".join(f'"{name}": {json.dumps(value)}' for name, value in constants_of(stage).items()) + "\n}"
        for stage in (first, second)
    )
    args.out.write_text(f'{{"seed": {args.seed}, "steps": {args.steps}, "passes": [{passes}]}}\n')


if __name__ == "__main__":
    main()
