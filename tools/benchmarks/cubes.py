"""Bands filtered together, beside each alone and beside two methods that hold the whole cube, at their best rank."""

import argparse
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import spectral

from streamkf import LineFilter, filter_image

from .measuring import Array

NOISES = (0.003, 0.02, 0.05, 0.1)  # as a share of a cube's range
MOST_RANK = 60
BATCH = 16


def gain(result: Array, noisy: Array, clean: Array) -> float:
    """In dB, as the mean over the bands."""
    before, after = (np.mean((each - clean) ** 2, axis=(0, 1)) for each in (noisy, result))
    return float(np.mean(10 * np.log10(before / after)))


def ranks(cube: Array) -> range:
    return range(1, min(cube.shape[2], MOST_RANK) + 1)


def by_pca(noisy: Array) -> Iterator[Array]:
    components = spectral.principal_components(noisy)
    return (components.denoise(noisy, num=rank) for rank in ranks(noisy))


def by_mnf(noisy: Array) -> Iterator[Array]:
    components = spectral.mnf(spectral.calc_stats(noisy), spectral.noise_from_diffs(noisy))
    return (components.denoise(noisy, num=rank).real for rank in ranks(noisy))


#: Each gives one result, or several of which the best counts.
METHODS: dict[str, Callable[[Array], Iterator[Array]]] = {
    "No settings": lambda noisy: iter([filter_image(noisy, bands=True)]),
    "`joint=False`": lambda noisy: iter([filter_image(noisy, bands=True, joint=False)]),
    "`joint=True`": lambda noisy: iter([filter_image(noisy, bands=True, joint=True)]),
    "PCA": by_pca,
    "MNF": by_mnf,
}


def quality(folder: Path) -> None:
    print(f"| Gain in dB, at noise of {' / '.join(map(str, NOISES))} | {' | '.join(METHODS)} |")
    for path in sorted(folder.glob("*.npy")):
        clean = np.load(path).astype(np.float64)
        cubes = [np.random.default_rng(0).normal(clean, share * np.ptp(clean)) for share in NOISES]
        cells = [
            " / ".join(f"{max(gain(result, noisy, clean) for result in results(noisy)):.1f}" for noisy in cubes)
            for results in METHODS.values()
        ]
        print(f"| `{path.stem}`, {clean.shape[2]} bands | {' | '.join(cells)} |", flush=True)


def speed(folder: Path) -> None:
    """On `aerial`, mirrored to 1,024 columns and 224 bands."""
    clean = np.load(folder / "aerial.npy")
    clean = np.pad(
        clean, [(0, size - had) for size, had in zip((256, 1024, 224), clean.shape, strict=True)], "symmetric"
    )
    rng = np.random.default_rng(0)
    batches = [rng.normal(each + 1000, 160).astype(np.uint16) for each in np.split(clean, len(clean) // BATCH)]
    for joint in ("auto", False):
        stream, out, seconds = LineFilter(1024, "uint16", 224, joint=joint), np.empty_like(batches[0]), []
        for batch in 10 * batches:
            start = time.thread_time()
            stream.push(batch, out=out)
            seconds.append(time.thread_time() - start)
        first, whole = (1e3 * np.mean(each) / BATCH for each in (seconds[: len(batches)], seconds))
        print(f"joint={joint}: {stream.latency} lines late, {stream.state_bytes / 2**20:.0f} MiB of state")
        print(f"  {first:.1f} ms a line over the first 256, and {whole:.1f} over 2,560")
        print(
            f"  {BATCH} lines take a median of {1e3 * np.median(seconds):.0f} ms, and at worst {1e3 * max(seconds):.0f}"
        )
    for repeats in (1, 10):
        stream = LineFilter(1024, "uint16", 224)
        tracemalloc.start()
        for batch in repeats * batches:
            stream.push(batch, out=out)
        print(f"{256 * repeats:,} lines: designs take up to {tracemalloc.get_traced_memory()[1] / 2**20:.0f} MiB more")
        tracemalloc.stop()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="of .npy cubes of shape (lines, width, bands)")
    folder = parser.parse_args().folder
    quality(folder)
    speed(folder)


if __name__ == "__main__":
    main()
