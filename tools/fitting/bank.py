"""Fit the models of `rukf-bank` to a folder of photographs, and write them into the package. Needs SciPy.

Small windows are first sorted into one plain kind and six directions, each of which gets the predictor that suits it
best. The filter itself is then run on noisy crops, to choose the drives and how sharply the models are mixed.
"""

import argparse
import json
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import minimize

from streamkf import NSHPModel, RUKFBank, filter_image
from streamkf.models.adaptive import constants_file
from streamkf.models.bank import ORDER, FittedBank
from streamkf.models.support import Floats, lags, laid_out

from ..benchmarks.measuring import add_noise, psnr, read_set
from .arguments import add_fit_arguments

DIRECTIONS = 6
WINDOW = 6
WINDOWS = 2000  # of each picture, and of its turned copy
PLAIN = 80  # the mean squared step within a window, in 8-bit counts, under which it is plain
STEADYING = 0.02  # counts², added to each step's variance
SUM = 0.999  # of the coefficients: the filters need a stable model
SIGMAS = (5, 15, 25, 50)
CROP = 256
TRIALS = 250
# Where the search starts, and its first step. The drives are log2 of a factor on the fitted ones, at a roughness of 1.
SEARCH = {
    "plain drive": (-9.5, 1),
    "plain power": (0.9, -0.2),
    "edge drive": (-9.5, 1),
    "edge power": (0.9, -0.2),
    "log2 sharpness": (-0.75, -0.5),
    "log2 least share": (-6, 2),
}


def step_moments(picture: Floats, rng: np.random.Generator) -> Floats:
    """For random windows, the mean products of the steps from a pixel to each of its support."""
    up, left = (each[1:] for each in lags(ORDER))
    patches = sliding_window_view(picture, (WINDOW + ORDER[1], WINDOW + 2 * ORDER[0]))
    chosen = patches[rng.integers(patches.shape[0], size=WINDOWS), rng.integers(patches.shape[1], size=WINDOWS)]
    shifted = sliding_window_view(chosen, (WINDOW, WINDOW), axis=(1, 2)).reshape(WINDOWS, ORDER[1] + 1, -1, WINDOW**2)
    steps = shifted[:, ORDER[1] - up, ORDER[0] - left] - shifted[:, ORDER[1], ORDER[0], None]
    return np.asarray(steps @ steps.transpose(0, 2, 1) / WINDOW**2)


def predictors(moments: Floats) -> list[NSHPModel]:
    """The plain model, then the directions. Each window goes to the direction under which it is likeliest."""
    up, left = (each[1:] for each in lags(ORDER))
    energies = np.diagonal(moments, axis1=1, axis2=2)
    plain = energies.mean(axis=1) < PLAIN
    # Twice the angle along which a window changes least, from the steps to its nearest neighbours.
    nearest = up**2 + left**2 <= 2
    turns = np.exp(2j * np.arctan2(up, left)[nearest]) / (up**2 + left**2)[nearest]
    kinds = np.rint(np.angle(energies[:, nearest] @ turns) / (2 * np.pi) * DIRECTIONS).astype(int) % DIRECTIONS
    for _ in range(10):
        members = [plain, *(~plain & (kinds == k) for k in range(DIRECTIONS))]
        means = np.array([moments[each].mean(axis=0) + STEADYING * np.eye(len(up)) for each in members])
        # The least c' M c with Σ c = 1 has c in proportion to M⁻¹ 1.
        weights = np.linalg.solve(means, np.ones((len(up), 1)))[..., 0]
        drives = 1 / weights.sum(axis=1)
        weights *= drives[:, None]
        errors = np.einsum("nij,ki,kj->nk", moments, weights[1:], weights[1:], optimize=True)
        kinds = np.argmin(errors / drives[1:] + np.log(drives[1:]), axis=1)
    tables = [laid_out(np.append(0, SUM * each), ORDER) for each in weights]
    return [NSHPModel(table, drive).stabilized() for table, drive in zip(tables, drives, strict=True)]


def bank_of(models: list[NSHPModel], values: Floats) -> FittedBank:
    plain_drive, plain_power, edge_drive, edge_power, sharpness, least_share = values.tolist()
    drives, powers = [plain_drive, *[edge_drive] * DIRECTIONS], (plain_power, *[edge_power] * DIRECTIONS)
    scaled = [
        NSHPModel(each.coefficients, each.variance * 2**drive) for each, drive in zip(models, drives, strict=True)
    ]
    return FittedBank(tuple(scaled), powers, 2**sharpness, 2**least_share)


def mean_score(bank: FittedBank, crops: list[Floats]) -> float:
    @dataclass(frozen=True)
    class Trial(RUKFBank):
        def _fitted(self) -> FittedBank:
            return bank

    sigmas = np.resize(SIGMAS, len(crops)).tolist()
    results = [
        filter_image(add_noise(crop, sigma, seed), method=Trial(), sigma=sigma, output_dtype="float32")
        for seed, (crop, sigma) in enumerate(zip(crops, sigmas, strict=True))
    ]
    return float(np.mean([psnr(result, crop) for result, crop in zip(results, crops, strict=True)]))


def fitted(pictures: list[Floats], seed: int, trials: int) -> FittedBank:
    rng = np.random.default_rng(seed)
    views = [view for picture in pictures for view in (picture, np.rot90(picture))]
    models = predictors(np.concatenate([step_moments(view, rng) for view in views]))
    corners = [rng.integers(np.maximum(np.subtract(view.shape, CROP), 0) + 1) for view in views]
    crops = [view[top : top + CROP, left : left + CROP] for view, (top, left) in zip(views, corners, strict=True)]
    start, steps = np.transpose(list(SEARCH.values()))
    options = {"initial_simplex": [start, *(start + np.diag(steps))], "maxfev": trials, "xatol": 0.05, "fatol": 1e-3}
    found = minimize(lambda at: -mean_score(bank_of(models, at), crops), start, method="Nelder-Mead", options=options)
    print(f"{-found.fun:.3f} dB at", ", ".join(f"{name} {at:.2f}" for name, at in zip(SEARCH, found.x, strict=True)))
    return bank_of(models, found.x)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_fit_arguments(parser, constants_file("rukf-bank"))
    parser.add_argument("--steps", type=int, default=TRIALS)
    args = parser.parse_args()
    pictures = [np.atleast_3d(picture).mean(axis=2) for picture in read_set(args.photographs)]
    bank = fitted(pictures, args.seed, args.steps)
    models = [
        {
            "variance": float(f"{each.variance:.5g}"),
            "power": round(power, 4),
            "coefficients": each.coefficients.round(6).tolist(),
        }
        for each, power in zip(bank.models, bank.powers, strict=True)
    ]
    mixing = {"sharpness": round(bank.sharpness, 4), "least_share": round(bank.least_share, 6)}
    content = {"fitted": f"seed {args.seed}, {args.steps} steps", **mixing, "models": models}
    args.out.write_text(json.dumps(content, separators=(",", ":")).replace('{"variance', '\n{"variance') + "\n")


if __name__ == "__main__":
    main()
