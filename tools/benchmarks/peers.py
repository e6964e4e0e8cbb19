"""The whole-image denoisers that streamkf is compared with, each with a small grid of settings."""

from collections.abc import Callable, Iterator
from functools import partial

import bm3d
import cv2
import numpy as np
from scipy import signal
from skimage import restoration

from .measuring import Array

Denoiser = Callable[[Array], Array]


def _in_bytes(denoise: Denoiser) -> Denoiser:
    return lambda noisy: np.rint(denoise(noisy.astype(np.float32))).clip(0, 255).astype(np.uint8)


def _gaussian(_sigma: float) -> Iterator[Denoiser]:
    for width in (0.6, 0.7, 0.85, 1.0, 1.2, 1.5):
        yield partial(cv2.GaussianBlur, ksize=(0, 0), sigmaX=width)


def _bilateral(sigma: float) -> Iterator[Denoiser]:
    for factor in (2, 2.5, 3, 4, 6):
        yield partial(cv2.bilateralFilter, d=5, sigmaColor=factor * sigma, sigmaSpace=2)


def _opencv_means(sigma: float) -> Iterator[Denoiser]:
    for factor in (0.9, 1.1, 1.3):
        yield partial(cv2.fastNlMeansDenoising, h=factor * sigma, templateWindowSize=5, searchWindowSize=11)


def _wiener(sigma: float) -> Iterator[Denoiser]:
    for size in (3, 5):
        for factor in (1, 1.5):
            yield _in_bytes(partial(signal.wiener, mysize=size, noise=factor * sigma**2))


def _total_variation(sigma: float) -> Iterator[Denoiser]:
    for factor in (0.6, 0.75, 0.95):
        yield _in_bytes(partial(restoration.denoise_tv_chambolle, weight=factor * sigma))


def _skimage_means(sigma: float) -> Iterator[Denoiser]:
    for factor in (0.6, 0.8):
        options = {"patch_size": 5, "patch_distance": 6, "h": factor * sigma, "sigma": sigma, "preserve_range": True}
        yield _in_bytes(partial(restoration.denoise_nl_means, **options))


def _bm3d(sigma: float) -> Iterator[Denoiser]:
    """Too slow for a grid, so its authors' settings."""
    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    yield _in_bytes(lambda noisy: 255 * bm3d.bm3d(noisy / 255, sigma / 255, profile))


#: These are scored at one sigma, and timed once on a part of the picture.
SLOW = {"BM3D"}
PEERS = {
    "BM3D": _bm3d,
    "scikit-image non-local means": _skimage_means,
    "OpenCV non-local means": _opencv_means,
    "scikit-image total variation": _total_variation,
    "OpenCV bilateral 5×5": _bilateral,
    "SciPy wiener": _wiener,
    "OpenCV Gaussian blur": _gaussian,
}
