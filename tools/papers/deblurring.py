"""Mean PSNR of vector-ar on blurred pictures, beside a whole-image Wiener filter; its seams, borders and speed."""

import argparse
import statistics
from pathlib import Path

import numpy as np

import streamkf
from streamkf.models.blur import gaussian_taps

from ..benchmarks.measuring import (
    Array,
    add_noise,
    in_blocks,
    median_seconds,
    psnr,
    read_set,
    speed_peers,
    speed_picture,
)

BLURS = {
    "7 pixels along": np.full((1, 7), 1 / 7),
    "5 lines across": np.full((5, 1), 1 / 5),
    "Gaussian 1.5": np.outer(gaussian_taps(1.5), gaussian_taps(1.5)),
}
WIENER_BALANCES = 0.001, 0.002, 0.004, 0.008, 0.016
PADDING = 32
BORDER = 8


def blurred(clean: Array, psf: Array, sigma: float, seed: int) -> Array:
    from scipy.ndimage import convolve

    return add_noise(convolve(clean.astype(np.float64), psf, mode="reflect"), sigma, seed)


def wiener(picture: Array, psf: Array, balance: float) -> Array:
    from skimage.restoration import wiener as deconvolve

    restored = deconvolve(np.pad(picture / 255, PADDING, "symmetric"), psf, balance, clip=False)
    return np.asarray(np.rint(255 * restored[PADDING:-PADDING, PADDING:-PADDING]).clip(0, 255))


def mean_score(results: list[Array], pictures: list[Array]) -> float:
    return statistics.fmean(map(psnr, results, pictures))


def seams_and_borders(noisy: list[Array], pictures: list[Array], method: streamkf.VectorAR, sigma: float) -> str:
    """Ratios of rms errors, in which 1 means that no place is worse than another.

    Seams: the worst line of a band against the best. Borders: the rim of a crop filtered alone, whose blur draws on
    a scene that the filter never sees, against the same pixels filtered as part of the whole picture.
    """
    keep, inner = method._band().keep, (slice(PADDING, -PADDING),) * 2
    by_phase, alone, within = np.zeros(keep), 0.0, 0.0
    for picture, clean in zip(noisy, pictures, strict=True):
        whole = (streamkf.filter_image(picture, method=method, sigma=sigma) - clean.astype(np.float64))[inner] ** 2
        crop = (
            streamkf.filter_image(picture[inner], method=method, sigma=sigma) - clean[inner].astype(np.float64)
        ) ** 2
        by_phase += [whole[phase::keep].mean() for phase in range(keep)]
        rim = ~np.pad(np.ones(np.subtract(whole.shape, 2 * BORDER), bool), BORDER)
        alone, within = alone + crop[rim].mean(), within + whole[rim].mean()
    return f"seams {np.sqrt(by_phase.max() / by_phase.min()):.2f}, borders {np.sqrt(alone / within):.2f}"


def speeds(pictures: list[Array], psf: Array, sigma: float) -> str:
    picture = blurred(speed_picture(pictures, sigma=0), psf, sigma, 0)
    models = {"with a model": streamkf.fit_model(pictures[0]), "without": None}
    streams = {
        name: streamkf.LineFilter(picture.shape[1], method=streamkf.VectorAR(model=model, psf=psf), sigma=sigma)
        for name, model in models.items()
    }
    jobs = {name: in_blocks(stream, picture) for name, stream in streams.items()}
    seconds = median_seconds({"NLM": speed_peers(picture)["NLM"], **jobs}, rounds=5)
    ratios = ", ".join(f"{seconds['NLM'] / seconds[name]:.1f}× NLM {name}" for name in streams)
    return f"{ratios}; {streams['without'].latency} lines late"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="clean grey PNG pictures")
    parser.add_argument("--sigma", type=float, default=2)
    args = parser.parse_args()
    pictures = read_set(args.folder)
    for name, psf in BLURS.items():
        method = streamkf.VectorAR(psf=psf)
        noisy = [blurred(clean, psf, args.sigma, i) for i, clean in enumerate(pictures)]
        ours, blind = (
            mean_score([streamkf.filter_image(picture, method=method, sigma=sigma) for picture in noisy], pictures)
            for sigma in (args.sigma, None)
        )
        peer = max(
            mean_score([wiener(picture, psf, balance * (args.sigma / 2) ** 2) for picture in noisy], pictures)
            for balance in WIENER_BALANCES
        )
        print(f"{name}: blurred {mean_score(noisy, pictures):.2f} dB, Wiener {peer:.2f}, ", end="")
        print(f"vector-ar {ours:.2f}, with no sigma {blind:.2f}")
        print(f"  {seams_and_borders(noisy, pictures, method, args.sigma)}")
        print(f"  {speeds(pictures, psf, args.sigma)}", flush=True)


if __name__ == "__main__":
    main()
