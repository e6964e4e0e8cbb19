"""Checks of the adaptive presets beyond PSNR, on a folder of clean grey PNG pictures."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np
from skimage import data

import streamkf

from .kalman import coverage
from .measuring import Array, mean_psnr, psnr, read_set

SIGMA = 25


def report(name: str, pictures: list[Array]) -> None:
    denoise = partial(streamkf.filter_image, method=name, sigma=SIGMA)
    untouched = np.mean([psnr(streamkf.filter_image(clean, method=name), clean) for clean in pictures])
    turned = mean_psnr(lambda noisy: denoise(noisy.T).T, pictures, SIGMA) - mean_psnr(denoise, pictures, SIGMA)
    colour = [data.stereo_motorcycle()[0]]  # not among the pictures that the constants were fitted on
    apart = mean_psnr(lambda noisy: np.dstack([denoise(noisy[..., c]) for c in range(3)]), colour, SIGMA)
    left = denoise(np.random.default_rng(0).normal(0, SIGMA, (512, 512)))
    print(name)
    print(f"  clean pictures, no sigma given: {untouched:.1f} dB")
    print("  within two reported deviations:", ", ".join(f"{coverage(name, pictures, s)[0]:.1%}" for s in (15, 25, 50)))
    print(f"  transposed: {turned:+.2f} dB")
    print(f"  colour over channels apart: {mean_psnr(denoise, colour, SIGMA) - apart:+.2f} dB")
    down, along = (float(np.diff(left, axis=axis).std()) for axis in (0, 1))
    print(f"  left in a flat area: {left.std():.2f}; steps of {down:.2f} down the lines and {along:.2f} along them")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    pictures = read_set(parser.parse_args().folder)
    for name in ("adaptive", "adaptive-best"):
        report(name, pictures)


if __name__ == "__main__":
    main()
