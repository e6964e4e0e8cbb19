"""The experiments of Wu and Kundu, on a folder of clean 8-bit grey PNG pictures and on their two drawn ones.

These notes explain the table in docs/papers.md, by the number of the paper's table:

- I: our strips start converged. From zero covariance `mrukf` loses 0.20 dB and `strip-rukf` 1.39; from the noise's
  variance, 1.27 and 0.67, whatever the width.
- III: with the Gaussian update, impulses also enter the running model. `mrukf` reaches 31.27 dB and leaves 13 of 17,732
  impulses; a 3×3 median reaches 28.94 and leaves none.
- IV, V: our disk has radius 35, and our ring radius 15 and thickness 3.
"""

import argparse
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamkf import HMSMD, MRUKF, NSHPModel, StripRUKF, filter_image
from streamkf.methods.base import Method
from streamkf.stream.functions import model_for

from ..benchmarks.measuring import Array, add_noise, psnr, read_set

IMPULSE_RATE = 0.01
SPOT = 60  # grey levels of error that the eye picks out at once
SIZE = 50  # of the drawn pictures
DRAWN_SIGMA = 50**0.5

_ROWS, _COLUMNS = np.mgrid[:SIZE, :SIZE]
SHAPES = {
    "quarter disk": 80 * (np.hypot(_ROWS, _COLUMNS) <= 35),
    "thin ring": 50 * (np.abs(np.hypot(_ROWS - SIZE // 2, _COLUMNS - SIZE // 2) - 15) <= 1.5),
}
ORIGINAL_RUKF = MRUKF(mean="box", distribution="gaussian")


@dataclass(frozen=True, kw_only=True)
class ColdStrips(StripRUKF):
    """Strips that lack the converged covariances. They take the errors to be uncorrelated, and of this variance."""

    start_variance: float  # in the noise's

    def _start_covariance(self, model: NSHPModel, up: Array, left: Array) -> Array:
        return self.start_variance * np.eye(len(up))


@dataclass(frozen=True, kw_only=True)
class ColdMRUKF(ColdStrips, MRUKF):
    pass


def with_impulses(noisy: Array, seed: int) -> Array:
    rng = np.random.default_rng([seed, 1])
    return np.where(rng.random(noisy.shape) < IMPULSE_RATE, rng.choice([0, 255], noisy.shape), noisy).astype(
        noisy.dtype
    )


def drawn(shape: str, seed: int) -> tuple[Array, Array]:
    """A picture of table IV or V, clean and noisy: the shape on a background from the DPCM model (74)."""
    rng = np.random.default_rng(seed)
    field = rng.normal(0, 0.8**0.5, (SIZE, SIZE))
    for lines in (field, field.T):
        lines[0] /= np.sqrt(1 - 0.9**2)
        for n in range(1, SIZE):
            lines[n] += 0.9 * lines[n - 1]
    clean = 100 + field + SHAPES[shape]
    return clean, with_impulses(clean + rng.normal(0, DRAWN_SIGMA, clean.shape), seed)


def drawn_errors(shape: str, method: Method, seeds: int, sigma: float = DRAWN_SIGMA) -> list[float]:
    pairs = (drawn(shape, seed) for seed in range(seeds))
    return [float(np.mean((filter_image(noisy, method=method, sigma=sigma) - clean) ** 2)) for clean, noisy in pairs]


def report(name: str, denoise: Callable[[Array], Array], pictures: Sequence[Array], sigma: float, hit: bool) -> None:
    scores, spots, impulses = [], 0, 0
    for i, clean in enumerate(pictures):
        gaussian = add_noise(clean, sigma, i)
        noisy = with_impulses(gaussian, i) if hit else gaussian
        result = denoise(noisy)
        scores.append(psnr(result, clean))
        # A spot is an impulse that still shows, brighter or darker than all that is truly around it.
        around = sliding_window_view(np.pad(clean.astype(int), 1, "edge"), (3, 3))[noisy != gaussian]
        left = result[noisy != gaussian]
        spots += int(np.sum((left > around.max((1, 2)) + SPOT) | (left < around.min((1, 2)) - SPOT)))
        impulses += len(left)
    print(f"  {name:44} {statistics.fmean(scores):6.2f} dB", f"{spots:7,} spots of {impulses:,}" * hit, flush=True)


def compare(
    title: str, methods: Mapping[str, Method], pictures: Sequence[Array], sigma: float, hit: bool = False
) -> None:
    print(f"{title}: sigma {sigma:g}{', with 1% of pixels set to 0 or 255' * hit}")
    for name, method in methods.items():
        report(name, partial(filter_image, method=method, sigma=sigma), pictures, sigma, hit)


def same_model(noisy: Array, distribution: str) -> Array:
    """With a model from which the impulses are kept out, whatever the update assumes."""
    return filter_image(noisy, method=MRUKF(model=model_for(MRUKF(), noisy, 10), distribution=distribution), sigma=10)


def table_one(pictures: Sequence[Array]) -> None:
    for name, converged, cold in (("mrukf", MRUKF, ColdMRUKF), ("strip-rukf", StripRUKF, ColdStrips)):
        methods: dict[str, Method] = {}
        for width in (4096, 36, 13):
            methods[f"{width} wide, from converged covariances"] = converged(order=2, strip_width=width)
        for width in (4096, 13):
            for variance, start in ((0, "zero"), (1, "the noise's variance")):
                methods[f"{width} wide, from {start}"] = cold(order=2, strip_width=width, start_variance=variance)
        compare(f"Table I, {name} of order 2 in strips", methods, pictures, 15)


def photographs(pictures: Sequence[Array]) -> None:
    import cv2

    means = {
        "mrukf": MRUKF(),
        "mrukf, box mean": MRUKF(mean="box"),
        "mrukf, box mean, no score function": ORIGINAL_RUKF,
        "hmsmd": HMSMD(),
    }
    compare("Tables II, VI and VII", means, pictures, 15)
    compare("Tables II, VI and VII", means, pictures, 25)
    compare("Tables VI and VII", {"mrukf": MRUKF(), "hmsmd": HMSMD()}, pictures, 15, hit=True)
    scores = {
        "mrukf": MRUKF(),
        "mrukf, the paper's mean": MRUKF(mean="hmsmd"),
        "mrukf, saddlepoint score": MRUKF(score="saddlepoint"),
        "mrukf, no score function": MRUKF(distribution="gaussian"),
    }
    compare("Table III", scores, pictures, 10, hit=True)
    for name, distribution in [("score function", "impulsive"), ("no score function", "gaussian")]:
        report(f"one fitted model, {name}", partial(same_model, distribution=distribution), pictures, 10, hit=True)
    report("OpenCV 3×3 median", lambda noisy: cv2.medianBlur(noisy, 3), pictures, 10, hit=True)


def drawn_pictures(seeds: int) -> None:
    print(f"{'Tables IV and V: MSE over 8 seeds':36} noisy   RUKF  mrukf   worst mrukf of {seeds:,} seeds")
    for shape in SHAPES:
        noisy, original = (drawn_errors(shape, ORIGINAL_RUKF, 8, sigma) for sigma in (0, DRAWN_SIGMA))
        errors = drawn_errors(shape, MRUKF(), max(seeds, 8))
        means = " ".join(f"{statistics.fmean(each[:8]):6.1f}" for each in (noisy, original, errors))
        print(f"  {shape:33} {means} {max(errors):7.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", help="without it, only the drawn pictures are filtered")
    parser.add_argument("--seeds", type=int, default=1000, help="in which to look for a run that diverges")
    args = parser.parse_args()
    if args.folder:
        table_one(read_set(args.folder))
        photographs(read_set(args.folder))
    drawn_pictures(args.seeds)


if __name__ == "__main__":
    main()
