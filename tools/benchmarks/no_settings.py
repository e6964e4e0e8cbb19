"""What the default method gains with no settings on each kind of picture, and the worst case of each.

Photographs (Set12) and real cloth get sigmas of 2 to 50; photons are Set12 with 1 to 200 at white. Drawn scenes are
fresh ones, with a deviation of 0.5 to 60 sigmas (their contrast).
"""

import argparse
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from streamkf import filter_image
from tools.fitting import scenes

from .harm import HARM, LIKE_NOISE, UNSEEN, error_ratio
from .measuring import Array, add_noise, read_picture

Case = tuple[float, str]  # the error after over the error before, and what was filtered
SIGMAS = (2, 5, 10, 25, 50)
PHOTONS_AT_WHITE = (1, 5, 30, 200)
DRAWN: dict[str, list[scenes.Scene]] = {
    "Cloth, drawn": [scenes.cloth],
    "Print, drawn": [scenes.printed_text, scenes.halftone, scenes.bars],
    "Spectra, drawn": [scenes.spectra],
    "Stars and cells, drawn": [scenes.stars, scenes.cells],
    "Kinds that nothing was fitted on, drawn": UNSEEN,
    "Soft grains and fingerprints, drawn": LIKE_NOISE,
}


def ratio(noisy: Array, clean: Array) -> float:
    truth = clean.astype(np.float64)
    return float(np.linalg.norm(filter_image(noisy) - truth) / np.linalg.norm(noisy - truth))


def named_pictures(folder: Path) -> Iterator[tuple[int, str, Array]]:
    paths = sorted(folder.glob("*.png"))
    if not paths:
        raise SystemExit(f"there is no *.png in {folder}")
    return ((seed, path.name, read_picture(path)) for seed, path in enumerate(paths))


def white_noise(folder: Path) -> Iterator[Case]:
    for seed, name, clean in named_pictures(folder):
        for sigma in SIGMAS:
            yield ratio(add_noise(clean, sigma, seed), clean), f"{name}, sigma {sigma}"


def photons(folder: Path) -> Iterator[Case]:
    for seed, name, picture in named_pictures(folder):
        for count in PHOTONS_AT_WHITE:
            clean = picture * (count / 255)
            noisy = np.random.default_rng(seed).poisson(clean).astype(np.uint16)
            yield ratio(noisy, clean), f"{name}, {count} at white"


def print_row(kind: str, cases: Sequence[Case]) -> None:
    ratios = [value for value, _ in cases]
    worst, which = max(cases)
    median, least = -20 * np.log10([statistics.median(ratios), worst])
    harmed = sum(value > HARM for value in ratios)
    print(f"| {kind} | {len(cases)} | {median:+.1f} | {harmed} | {least:+.1f} | {which} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds set12 and fabric")
    parser.add_argument("--scenes", type=int, default=60, help="for each drawn row")
    parser.add_argument("--seed", type=int, default=0, help="of the drawn scenes")
    args = parser.parse_args()
    print("| Pictures | Cases | Median gain, dB | Harmed | Least gain, dB | In that case |")
    print("| --- " * 6 + "|")
    print_row("Photographs", list(white_noise(args.data / "set12")))
    print_row("Photons", list(photons(args.data / "set12")))
    print_row("Cloth, real", list(white_noise(args.data / "fabric")))
    for row, (name, kinds) in enumerate(DRAWN.items()):
        print_row(name, [error_ratio(kinds[n % len(kinds)], (args.seed, row, n)) for n in range(args.scenes)])


if __name__ == "__main__":
    main()
