"""The default method with no settings on real scans, beside two peers whose one setting is tuned on the truth.

In DATA/fmd, a pair is `NAME_real.png`, one noisy picture, and `NAME_mean.png`, the mean of many. In `instruments`, each
`.npz` has `noisy`, the second view `other`, and the `share` of their squared difference that is its noise.

The amplitude that the lattice of `stem` keeps is measured against the second view, at the peaks of its spectrum that
are over 0.05 cycles a pixel and 6 times the median amplitude.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter
from skimage.restoration import denoise_nl_means

from streamkf import filter_image

from .measuring import Array, read_picture

BLURS = np.geomspace(0.3, 8, 30)  # pixels
STRENGTHS = np.geomspace(0.3, 3, 11)  # times the scan's true noise


@dataclass(frozen=True)
class Scan:
    name: str
    noisy: Array
    other: Array  # a second view of the same scene
    share: float  # of the two views' squared difference that is the second's own noise

    def error(self, picture: Array) -> float:
        """Mean squared, from the scene itself."""
        apart, before = (np.mean((each.astype(np.float64) - self.other) ** 2) for each in (picture, self.noisy))
        return float(apart - self.share * before)

    def gain(self, result: Array) -> float:
        return float(10 * np.log10(self.error(self.noisy) / self.error(result)))


def scans(data: Path) -> Iterator[Scan]:
    for path in sorted((data / "instruments").glob("*.npz")):
        with np.load(path) as pair:
            yield Scan(path.stem, pair["noisy"], pair["other"], float(pair["share"]))
    for path in sorted((data / "fmd").glob("*_real.png")):
        name = path.stem.removesuffix("_real")
        yield Scan(name, read_picture(path), read_picture(path.with_stem(f"{name}_mean")), 0)


def best_blur(scan: Scan) -> float:
    return max(scan.gain(gaussian_filter(scan.noisy.astype(np.float64), blur)) for blur in BLURS)


def best_means(scan: Scan) -> float:
    noisy, sigma = scan.noisy.astype(np.float64), scan.error(scan.noisy) ** 0.5
    return max(
        scan.gain(denoise_nl_means(noisy, 5, 6, strength * sigma, preserve_range=True)) for strength in STRENGTHS
    )


def fast_gain(scan: Scan) -> float:
    """A scan in floats is spread over 16 bits first."""
    lowest, unit = (scan.noisy.min(), np.ptp(scan.noisy) / 60_000) if scan.noisy.dtype.kind == "f" else (0, 1)
    counts = np.rint((scan.noisy - lowest) / unit).astype(np.uint16) if unit != 1 else scan.noisy
    return scan.gain(lowest + unit * filter_image(counts, method="adaptive-fast", output_dtype="float32"))


COLUMNS: dict[str, Callable[[Scan], float]] = {
    "The default": lambda scan: scan.gain(filter_image(scan.noisy, output_dtype="float32")),
    "With `correlated=True`": lambda scan: scan.gain(filter_image(scan.noisy, output_dtype="float32", correlated=True)),
    "`adaptive-fast`": fast_gain,
    "`rukf-bank`": lambda scan: scan.gain(filter_image(scan.noisy, method="rukf-bank", output_dtype="float32")),
    "Gaussian blur": best_blur,
    "Non-local means": best_means,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder that holds instruments and fmd")
    found = list(scans(parser.parse_args().data))
    if not found:
        parser.error("that folder holds no instruments/*.npz and no fmd/*_real.png")
    print(f"| Gain, dB | {' | '.join(COLUMNS)} |\n{'| --- ' * (len(COLUMNS) + 1)}|")
    for scan in found:
        print(f"| `{scan.name}` | {' | '.join(f'{gain(scan):.1f}' for gain in COLUMNS.values())} |", flush=True)


if __name__ == "__main__":
    main()
