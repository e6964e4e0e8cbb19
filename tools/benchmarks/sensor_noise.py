"""The default method with no settings: real noise, impulses, gaps, patterns and a jump of sigma."""

import argparse
import statistics
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import streamkf
from streamkf import Patterns, filter_image
from streamkf.io.arrays import read_image

from .measuring import Array, add_noise, mean_psnr, psnr, read_set

Spoil = Callable[[Array, np.random.Generator], tuple[Array, Array | None]]  # to a picture and its mask


def listed(scores: Sequence[float]) -> str:
    return " ".join(f"{score:.2f}" for score in scores)


def real_noise(data: Path) -> None:
    for name in ("fmd", "cc15"):
        pairs = list(zip(read_set(data / name, "*_real.png"), read_set(data / name, "*_mean.png"), strict=True))
        before = [psnr(noisy, clean) for noisy, clean in pairs]
        for method in ("adaptive", "adaptive-best"):
            after = [psnr(filter_image(noisy, method=method), clean) for noisy, clean in pairs]
            gains = listed(np.subtract(after, before).tolist())
            print(f"{name}, {method}: {statistics.fmean(after):.2f} dB; gain on each picture {gains}")


def white_noise(pictures: Sequence[Array]) -> None:
    for sigma in (5, 10, 15, 25, 50):
        given = mean_psnr(partial(filter_image, sigma=sigma), pictures, sigma)
        print(f"sigma {sigma}: {given:.2f} dB given, {mean_psnr(filter_image, pictures, sigma) - given:+.2f} without")
    unclipped = mean_psnr(lambda y: np.rint(filter_image(y / 1, sigma=50)).clip(0, 255), pictures, 50)
    print(f"sigma 50 given, with the clipping bias left in: {unclipped:.2f} dB")
    print(f"clean pictures: {mean_psnr(filter_image, pictures, 0):.2f} dB")


def colour(data: Path) -> None:
    pictures = read_set(data / "cc15", "*_mean.png")
    together = mean_psnr(partial(filter_image, sigma=25), pictures, 25)
    apart = mean_psnr(lambda y: np.dstack([filter_image(y[..., c], sigma=25) for c in range(3)]), pictures, 25)
    print(f"colour at sigma 25: {together:.2f} dB, and {apart:.2f} with the channels apart")


def bad_samples(pictures: Sequence[Array]) -> None:
    def impulses(values: Sequence[int]) -> Spoil:
        return lambda y, rng: (
            np.where(rng.random(y.shape) < 0.01, rng.choice(values, y.shape), y).astype(y.dtype),
            None,
        )

    def score(spoil: Spoil, sigma: float | None) -> float:
        spoilt = [spoil(add_noise(clean, 10, i), np.random.default_rng(100 + i)) for i, clean in enumerate(pictures)]
        results = [filter_image(noisy, mask=mask, sigma=sigma) for noisy, mask in spoilt]
        return statistics.fmean(map(psnr, results, pictures))

    faults: dict[str, Spoil] = {
        "1% black or white impulses": impulses([0, 255]),
        "1% impulses of any value": impulses(range(256)),
        "5% of samples missing": lambda y, rng: (y, rng.random(y.shape) >= 0.05),
        "2% of columns dead": lambda y, rng: (y, rng.random(y.shape[1:]) >= 0.02),
    }
    usual = {sigma: score(lambda y, _: (y, None), sigma) for sigma in (10, None)}
    for name, spoil in faults.items():
        given, blind = (score(spoil, sigma) - usual[sigma] for sigma in usual)
        print(f"sigma 10, {name}: {given:+.2f} dB given, {blind:+.2f} without")


def long_stream(pictures: Sequence[Array], width: int) -> Array:
    """4,000 lines of the pictures, one after another, each cut or mirrored to the width."""
    return np.vstack([np.hstack([picture, picture[:, ::-1]])[:, :width] for picture in pictures])[:4000]


def patterns(pictures: Sequence[Array]) -> None:
    rng = np.random.default_rng(200)
    for width in (256, 512):
        clean = long_stream(pictures, width)
        usual = psnr(filter_image(add_noise(clean, 10, 0))[1000:], clean[1000:])
        for name, spoilt, remedy in (
            ("column offsets of sigma 8", clean + rng.normal(0, 8, width), Patterns(columns=True)),
            ("flicker of 5%", clean * rng.normal(1, 0.05, (len(clean), 1)), Patterns(flicker=True)),
        ):
            on, off = (
                psnr(filter_image(add_noise(spoilt, 10, 0), patterns=choice)[1000:], clean[1000:]) - usual
                for choice in (remedy, None)
            )
            print(f"sigma 10, {width} columns, {name}: {on:+.2f} dB with the option, {off:+.2f} without")


def jumps(pictures: Sequence[Array]) -> None:
    """Each picture follows itself at the first sigma, and then 300 lines of itself at the second."""
    for first, second in ((10, 30), (30, 10)):
        losses = []
        for i, clean in enumerate(pictures):
            after = add_noise(np.vstack([np.resize(clean, (300, clean.shape[1])), clean]), second, i)
            jumped = filter_image(np.vstack([add_noise(clean, first, i + 100), after]))
            losses.append(psnr(jumped[-len(clean) :], clean) - psnr(filter_image(after)[300:], clean))
        print(
            f"sigma {first} to {second}: {statistics.fmean(losses):+.2f} dB on a fresh filter, worst {min(losses):+.2f}"
        )


def removed(data: Path, folder: Path) -> None:
    for path in (data / "sonar/B000.pgm", *sorted((data / "thermal16").glob("*.[pt][gi][mf]*"))):
        picture: Any = read_image(path)[0]
        result = filter_image(picture)
        black, white = np.quantile(picture, [0.002, 0.998])
        difference = picture - result.astype(np.float64)
        panels = [(picture - black) / (white - black), (result - black) / (white - black)]
        sheet = np.hstack([*panels, 0.5 + difference / (6 * difference.std() or 1)]).clip(0, 1)
        streamkf.write_lines(folder / f"{path.stem}.png", (sheet * 255).astype(np.uint8))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds set12, fmd, cc15, sonar and thermal16")
    parser.add_argument("--sheets", type=Path, help="write the sonar and thermal pictures here: in, out, and removed")
    args = parser.parse_args()
    pictures = read_set(args.data / "set12")
    real_noise(args.data)
    colour(args.data)
    for measure in (white_noise, bad_samples, patterns, jumps):
        measure(pictures)
    if args.sheets:
        removed(args.data, args.sheets)


if __name__ == "__main__":
    main()
