"""How quality and speed are measured. docs/benchmarks.md states the same in words."""

import statistics
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
BLOCK_LINES = 64


def read_picture(path: Path) -> Array:
    import pyvips

    return np.asarray(pyvips.Image.new_from_file(str(path)).numpy())


def read_set(folder: Path, pattern: str = "*.png") -> list[Array]:
    pictures = [read_picture(path) for path in sorted(folder.glob(pattern))]
    if not pictures:
        raise SystemExit(f"there is no {pattern} in {folder}")
    return pictures


def add_noise(clean: Array, sigma: float, seed: int) -> Array:
    noisy: Array = np.rint(clean + np.random.default_rng(seed).normal(0, sigma, clean.shape))
    return noisy.clip(0, 255).astype(np.uint8)


def psnr(estimate: Array, clean: Array) -> float:
    """In dB for a peak of 255, and at most 100 so that a perfect result can be averaged."""
    error = float(np.mean((estimate.astype(np.float64) - clean) ** 2))
    return float(10 * np.log10(255**2 / max(error, 255**2 * 1e-10)))


def mean_psnr(denoise: Callable[[Array], Array], pictures: Sequence[Array], sigma: float) -> float:
    return statistics.fmean(psnr(denoise(add_noise(clean, sigma, i)), clean) for i, clean in enumerate(pictures))


def speed_picture(pictures: Sequence[Array], width: int = 2048, height: int = 512, sigma: float = 25) -> Array:
    """The pictures side by side, repeated to fill the size, with noise."""
    row = np.hstack([np.resize(picture, (height, picture.shape[1])) for picture in pictures])
    return add_noise(np.tile(row, (1, width // row.shape[1] + 1))[:, -width:], sigma, 0)


def speed_peers(picture: Array) -> dict[str, Callable[[], object]]:
    """The two yardsticks, on one thread."""
    import cv2

    cv2.setNumThreads(1)
    return {
        "B": lambda: cv2.bilateralFilter(picture, 5, 75, 2),
        "NLM": lambda: cv2.fastNlMeansDenoising(picture, None, 27.5, 5, 11),
    }


def in_blocks(stream: Any, picture: Array, lines: int = BLOCK_LINES) -> Callable[[], None]:
    """A job that pushes the picture through a LineFilter, as more lines of one endless frame."""
    out = np.empty_like(picture[:lines])
    blocks = [picture[top : top + lines] for top in range(0, len(picture), lines)]

    def push_all() -> None:
        for block in blocks:
            stream.push(block, out=out)

    return push_all


def median_seconds(
    jobs: Mapping[str, Callable[[], object]], rounds: int = 9, clock: Callable[[], float] = time.thread_time
) -> dict[str, float]:
    """The jobs take turns, so that a change in the machine's load falls on all alike. The first round warms up."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(rounds + 1):
        for name, job in jobs.items():
            start = clock()
            job()
            times[name].append(clock() - start)
    return {name: statistics.median(seconds[1:]) for name, seconds in times.items()}
