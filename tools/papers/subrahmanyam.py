"""The experiment of Subrahmanyam, Rajagopalan and Aravind: the gain of ARKF and ISKF at an SNR of 10 dB."""

import argparse
import statistics
from collections.abc import Callable
from pathlib import Path

import numpy as np

from streamkf import ARKF, ISKF, filter_image, fit_model
from streamkf.methods.base import Method

from ..benchmarks.measuring import Array, read_set

SNR = 10  # the picture's variance over the noise's

#: Each takes the clean picture, to which the paper fits its ARKF.
FILTERS: dict[str, Callable[[Array], Method]] = {
    "arkf": lambda clean: ARKF(),
    "arkf, model of the clean picture": lambda clean: ARKF(model=fit_model(clean, 1)),
    "iskf": lambda clean: ISKF(),
    "iskf, Γ = 50, γ = 1.5": lambda clean: ISKF(spread=50, gamma=1.5),
    "iskf, Γ = 50, γ = 2": lambda clean: ISKF(spread=50, gamma=2),
}


def improvement(method: Method, clean: Array, seed: int) -> float:
    """The paper's ISNR, in dB."""
    sigma = float(np.sqrt(clean.var() / SNR))
    noise = np.random.default_rng(seed).normal(0, sigma, clean.shape)
    error = filter_image(clean + noise, method=method, sigma=sigma) - clean
    return float(10 * np.log10(np.sum(noise**2) / np.sum(error**2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="clean 8-bit grey PNG pictures")
    pictures = read_set(parser.parse_args().folder)
    print(f"{'ISNR, dB':34}  mean least  most")
    for name, method_for in FILTERS.items():
        gains = [improvement(method_for(clean), clean, i) for i, clean in enumerate(pictures)]
        print(f"{name:34} {statistics.fmean(gains):5.2f} {min(gains):5.2f} {max(gains):5.2f}")


if __name__ == "__main__":
    main()
