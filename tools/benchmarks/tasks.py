"""What users do with a picture next: find defects, and measure peaks and edges. All sizes are in sigmas or pixels.

A defect is found if it passes the threshold that 1 pixel in 100,000 passes on a ground with no defect. There are 1,024
of each. The weave swings by 2 each way, the stain has a deviation of 4 pixels, and the scratch is 1 by 40.

Each line's peak has a deviation of 2 columns, and is measured by its centroid and its sum over 13. The passing one
lasts 35 lines, and is read at its top. The edge is a soft step of 4 that wanders. Positions are median errors, in
pixels.
"""

import argparse
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr

from streamkf import Still, filter_image

from .measuring import Array

Filter = Callable[[Array], Array]

SIDE = 2048
CELL = 64  # pixels around each defect
FALSE_ALARMS = 1e-5  # of the pixels of a picture with no defect


def ours(**options: Any) -> Filter:
    """With no sigma. Impulse rejection is off, as it should be where lone pixels are the signal."""
    return partial(filter_image, impulses=False, **options)


def in_counts(picture: Array) -> Array:
    """`adaptive-fast`, with 40 counts to the sigma."""
    return np.asarray(ours(method="adaptive-fast")(np.rint(40 * picture).astype(np.int16)) / 40)


GENERAL: Mapping[str, Filter] = {
    "No filter": lambda picture: picture,
    "Gaussian blur of 0.7": partial(gaussian_filter, sigma=0.7),
    "Gaussian blur of 1.5": partial(gaussian_filter, sigma=1.5),
    "`adaptive`": ours(),
    "`adaptive`, `protect=False`": ours(protect=False),
    "`adaptive-best`": ours(method="adaptive-best"),
    "`adaptive-fast`": in_counts,
    "`rukf-bank`": ours(method="rukf-bank"),
    "`rukf`": ours(method="rukf"),
    "`rukf`, `protect=True`": ours(method="rukf", protect=True),
}
FOR_SPECTRA: Mapping[str, Filter] = {
    "`still`": ours(method="still"),
    "`Still(average=4)`": ours(method=Still(average=4)),
}


def speck(side: int, depth: float, rng: np.random.Generator) -> Array:
    cell = np.zeros((CELL, CELL))
    top, left = rng.integers(24, 40, 2)
    cell[top : top + side, left : left + side] = depth
    return cell


def offsets(rng: np.random.Generator) -> Array:
    """Of a cell's pixels, down and along, from a place near its middle."""
    return np.asarray(np.indices((CELL, CELL)) - rng.uniform(28, 36, (2, 1, 1)))


def stain(rng: np.random.Generator) -> Array:
    return np.asarray(0.8 * np.exp(-0.5 * (offsets(rng) ** 2).sum(axis=0) / 4**2))


def scratch(rng: np.random.Generator) -> Array:
    """One pixel wide and 40 long, at any angle."""
    (down, along), angle = offsets(rng), rng.uniform(0, np.pi)
    across, ahead = down * np.cos(angle) - along * np.sin(angle), down * np.sin(angle) + along * np.cos(angle)
    return np.asarray(2 * (1 - abs(across)).clip(0) * (abs(ahead) < 20))


DEFECTS: Mapping[str, Callable[[np.random.Generator], Array]] = {
    "Pinhole of 5": partial(speck, 1, 5),
    "Pinhole of 8": partial(speck, 1, 8),
    "2×2 speck of 3": partial(speck, 2, 3),
    "Stain of 0.8": stain,
    "Scratch of 2": scratch,
}


def weave(rng: np.random.Generator) -> Array:
    """Threads 7 pixels apart that wander a little, with a swing of 2 each way."""
    down, along = np.indices((SIDE, SIDE)) + 20 * gaussian_filter(rng.normal(size=(2, SIDE, SIDE)), (0, 10, 10))
    return np.asarray(np.sin(2 * np.pi * down / 7) + np.sin(2 * np.pi * along / 7))


def shares_found(denoise: Filter, ground: Array, seed: int) -> list[float]:
    """A defect is found if a pixel of its deeper half is under the threshold."""
    rng, count = np.random.default_rng(seed), SIDE // CELL
    threshold = np.quantile(denoise(rng.normal(ground)), FALSE_ALARMS)
    shares = []
    for draw in DEFECTS.values():
        depths = np.block([[draw(rng) for _ in range(count)] for _ in range(count)])
        alarms = (denoise(rng.normal(ground - depths)) < threshold) & (depths > depths.max() / 2)
        shares.append(alarms.reshape(count, CELL, count, CELL).any(axis=(1, 3)).mean())
    return shares


def peak_figures(denoise: Filter, height: float, *, passing: bool, seed: int) -> list[str]:
    """Each line's centroid and area, over 13 columns around peaks with a deviation of 2. A passing peak comes and goes
    with a deviation of 15 lines, and is read in its 5 highest.
    """
    line, column = np.arange(3000)[:, None] % 300 - 150, np.arange(512) % 64 - 32
    clean = height * np.exp(-0.5 * (column / 2) ** 2 - 0.5 * (passing * line / 15) ** 2)
    read = np.ix_((abs(line[:, 0]) <= 2) & (np.arange(3000) > 300), abs(column) <= 6)
    windows, true = (each[read].reshape(-1, 13) for each in (denoise(np.random.default_rng(seed).normal(clean)), clean))
    areas = windows.sum(axis=1) / true.sum(axis=1)
    shifts = windows @ np.arange(-6, 7) / windows.sum(axis=1)
    return [f"{np.median(abs(shifts)):.2f}", f"{areas.mean():.0%} ± {areas.std():.0%}"]


def edge_error(denoise: Filter, seed: int) -> float:
    """The median error of where each line passes halfway up a soft step of 4, which wanders down the picture."""
    places = 64 + 20 * np.sin(np.arange(3000) / 40)
    result = denoise(np.random.default_rng(seed).normal(4 * ndtr(np.arange(128) - places[:, None]))) - 2
    before = np.cumsum(result, axis=1).argmin(axis=1).clip(0, 126)
    low, high = (result[np.arange(len(result)), before + k] for k in (0, 1))
    return float(np.median(abs(before + low / (low - high) - places)))


def print_table(columns: list[str], rows: Mapping[str, list[str]]) -> None:
    for cells in (columns, ["---"] * len(columns), *([name, *row] for name, row in rows.items())):
        print("| " + " | ".join(cells) + " |")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed = parser.parse_args().seed
    grounds = np.zeros((SIDE, SIDE)), weave(np.random.default_rng(seed))
    found = {name: [shares_found(each, ground, seed) for ground in grounds] for name, each in GENERAL.items()}
    print_table(
        ["Found, %: plain / woven", *DEFECTS],
        {name: [f"{100 * a:.0f} / {100 * b:.0f}" for a, b in zip(*row, strict=True)] for name, row in found.items()},
    )
    print_table(
        ["", "Peak of 4 at rest: position", "Area", "Passing peak of 2: position", "Area", "Edge"],
        {
            name: [
                *peak_figures(each, 4, passing=False, seed=seed),
                *peak_figures(each, 2, passing=True, seed=seed),
                f"{edge_error(each, seed):.2f}",
            ]
            for name, each in {**GENERAL, **FOR_SPECTRA}.items()
        },
    )


if __name__ == "__main__":
    main()
