"""The Kalman filters beside the default: cloth, error bars on edges, and `rukf`'s speed with no sigma."""

import argparse
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_gradient_magnitude

from firmware_sim import DrawnScene, Sensor
from streamkf import RUKF, LineFilter, filter_image

from .measuring import Array, add_noise, in_blocks, mean_psnr, read_set

SIGMA = 25
EDGES = 0.1  # the share of a clean picture's pixels with the steepest slopes
METHODS: dict[str, Any] = {
    "`adaptive`": "adaptive",
    "`rukf-bank`": "rukf-bank",
    "`rukf`": "rukf",
    "`RUKF(order=4)`": RUKF(order=4),
}
BELTS: dict[str, dict[str, Any]] = {
    "8 bits, white noise": {"read_noise": 12.75},
    "12 bits, 500 photons at white": {"bits": 12, "read_noise": 20, "full_well": 500},
    "12 bits, 10,000 photons at white": {"bits": 12, "read_noise": 8, "full_well": 10_000},
}


def coverage(method: Any, pictures: list[Array], sigma: float) -> tuple[float, float]:
    """The share of pixels whose truth is within two reported deviations, and that share on edges."""
    shares = []
    for seed, clean in enumerate(pictures):
        result, std = filter_image(add_noise(clean, sigma, seed), method=method, sigma=sigma, std=True)
        slopes = gaussian_gradient_magnitude(clean.astype(np.float64), 1)
        within = abs(result.astype(np.float64) - clean) <= 2 * std
        shares.append((within.mean(), within[slopes > np.quantile(slopes, 1 - EDGES)].mean()))
    everywhere, on_edges = np.mean(shares, axis=0)
    return everywhere, on_edges


def belt_figures(lines: Array, truth: Array, sigma: float | None) -> str:
    """Lines a second over a whole frame, designs included, and the gain."""
    seconds = []
    for _ in range(5):
        job = in_blocks(LineFilter(lines.shape[1], lines.dtype, method="rukf", sigma=sigma), lines)
        start = time.thread_time()
        job()
        seconds.append(time.thread_time() - start)
    error = np.mean((filter_image(lines, method="rukf", sigma=sigma) - truth) ** 2)
    return f"{len(lines) / np.median(seconds):,.0f}; {10 * np.log10(np.mean((lines - truth) ** 2) / error):.2f} dB"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds set12 and fabric")
    data = parser.parse_args().data
    photographs, cloth = read_set(data / "set12"), read_set(data / "fabric")
    print(f"| Sigma {SIGMA} given | `fabric`, dB | Set12 pixels within two deviations | Those on edges |")
    for name, method in METHODS.items():
        score = mean_psnr(partial(filter_image, method=method, sigma=SIGMA), cloth, SIGMA)
        print("| {} | {:.2f} | {:.1%} | {:.1%} |".format(name, score, *coverage(method, photographs, SIGMA)))
    print("| `rukf` on a belt: lines a second; gain | Sigma given | No sigma |")
    for name, figures in BELTS.items():
        sensor = Sensor(DrawnScene(4096), **figures)
        lines, truth = sensor.read(8192), sensor.truth(8192)
        cells = [belt_figures(lines, truth, sigma) for sigma in (float(np.std(lines - truth)), None)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
