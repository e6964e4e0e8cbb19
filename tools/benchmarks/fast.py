"""`adaptive-fast` beside the default, the bilateral filter (B) and a Gaussian blur, all in one run."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from streamkf import LineFilter, NoiseModel
from streamkf.kernels import ISA

from .measuring import in_blocks, median_seconds, read_set, speed_peers, speed_picture

WIDTHS = 2048, 8192


def speeds(folder: Path, width: int) -> dict[str, float]:
    """Over B's."""
    picture, fast = speed_picture(read_set(folder), width), partial(LineFilter, width, method="adaptive-fast")
    jobs: dict[str, Callable[[], object]] = {
        "uint8, sigma given": in_blocks(fast(sigma=25), picture),
        "With `protect=False`": in_blocks(fast(sigma=25, protect=False), picture),
        "With a noise curve": in_blocks(fast(noise=NoiseModel([0, 255], [20, 30])), picture),
        "12 bits in uint16": in_blocks(fast("uint16", sigma=400, limits=(0, 4080)), picture * np.uint16(16)),
        "No settings": in_blocks(fast(), picture),
        "`adaptive`, sigma given": in_blocks(LineFilter(width, sigma=25), picture),
        "Gaussian blur": partial(cv2.GaussianBlur, picture, (0, 0), 1),
    }
    seconds = median_seconds({**jobs, "B": speed_peers(picture)["B"]}, 101)
    print(f"{width:,} columns on {ISA}: B is {picture.size / seconds['B'] / 1e6:.0f} Mpixel/s")
    return {name: seconds["B"] / seconds[name] for name in jobs}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="clean grey PNG pictures")
    folder = parser.parse_args().folder
    found = [speeds(folder, width) for width in WIDTHS]
    for name in found[0]:
        print(f"| {name} | {' | '.join(f'{each[name]:.2f}' for each in found)} |")


if __name__ == "__main__":
    main()
