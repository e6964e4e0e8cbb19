"""Woods and Radewan's experiment, Wu and Kundu's 16 strips, and the predicted error variance against the measured."""

import argparse
import statistics
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import streamkf
from streamkf import RUKF, NSHPModel, Strip, StripRUKF
from streamkf.models.nshp import variance_of
from streamkf.reference.exact import scalar_kalman, vector_kalman
from streamkf.reference.field import draw_field
from streamkf.reference.mean import around_mean

from ..benchmarks.measuring import Array, read_set

#: (noisy picture, model of the clean one, sigma) -> estimate
Filter = Callable[[Array, NSHPModel, float], Array]

_MIRRORED = 16
_FIELD_MODEL = NSHPModel([[0, 0, 0, 0.6, -0.1], [0.02, 0.2, 0.5, -0.25, 0.02], [0, -0.05, -0.02, 0.06, 0]], 1)


def streamed(method: Callable[..., Any], **options: object) -> Filter:
    return lambda noisy, model, sigma: streamkf.filter_image(noisy, method=method(model=model, **options), sigma=sigma)


def whole(reference: Filter) -> Filter:
    """A reference starts from zero at its borders, so the picture is mirrored above and at its sides."""

    def run(noisy: Array, model: NSHPModel, sigma: float) -> Array:
        def zero_mean(image: Array) -> Array:
            mirrored = np.pad(image, ((_MIRRORED, 0), (_MIRRORED, _MIRRORED)), "reflect")
            return reference(mirrored, model, sigma)[_MIRRORED:, _MIRRORED:-_MIRRORED]

        return around_mean(zero_mean, noisy)

    return run


def full_width_rukf(band: int | None = None) -> Filter:
    return whole(lambda image, model, sigma: scalar_kalman(image, model, sigma, update=model.order, band=band)[0])


def mean_gain(run: Filter, pictures: Sequence[Array], size: int, order: int | tuple[int, int], **fit: Any) -> float:
    """In dB, on the pictures' centres at a signal-to-noise ratio of 1, with models fitted to the clean centres."""
    gains = []
    for seed, picture in enumerate(pictures):
        top, left = ((side - size) // 2 for side in picture.shape)
        clean = picture[top : top + size, left : left + size].astype(np.float64)
        noise = np.random.default_rng(seed).normal(0, clean.std(), clean.shape)
        error = run(clean + noise, streamkf.fit_model(clean, order, **fit), float(clean.std())) - clean
        gains.append(10 * np.log10(np.mean(noise**2) / np.mean(error**2)))
    return statistics.fmean(gains)


def experiment_of_1977(pictures: Sequence[Array], references: bool) -> None:
    print("Mean gain in dB on 100×100 centres at SNR 1, order 3 unless stated")
    paper_strips = streamed(Strip, strip_width=25, keep=15)
    rows: dict[str, tuple[Filter, dict[str, Any]]] = {
        "rukf": (streamed(RUKF), {}),
        "rukf, update 5": (streamed(RUKF, update=5), {}),
        "rukf, spectral factorization": (streamed(RUKF), {"estimator": "spectral"}),
        "strip": (streamed(Strip), {}),
        "strip, 25 wide with 15 kept": (paper_strips, {}),
        "the same, order 4×10": (paper_strips, {"order": (4, 10)}),
        "strip-rukf": (streamed(StripRUKF), {}),
    }
    if references:
        rows |= {f"full-width RUKF, band {band}": (full_width_rukf(band), {}) for band in (3, 5, 9, None)}
        rows["exact vector filter"] = whole(vector_kalman), {}
    for name, (run, fit) in rows.items():
        print(f"  {name:32} {mean_gain(run, pictures, 100, **{'order': 3, **fit}):5.2f}", flush=True)


def sixteen_strips(pictures: Sequence[Array]) -> None:
    print("Mean gain in dB on 128×128 centres at SNR 1, order 2")
    strips = mean_gain(streamed(StripRUKF, strip_width=128 // 16 + 5), pictures, 128, 2)
    full = mean_gain(full_width_rukf(), pictures, 128, 2)
    print(f"  strip-rukf in 16 strips {strips:.3f}, full-width RUKF {full:.3f}: a loss of {full - strips:.3f}")


def error_variances() -> None:
    print("Error variance, predicted / measured, on a 1024×1024 field drawn from a known model")
    field = draw_field(_FIELD_MODEL, 1024, 1024)
    for method in (RUKF, Strip, StripRUKF):
        cells = []
        for snr in (0.25, 1, 10):
            sigma = float(np.sqrt(field.var() / snr))
            stream = streamkf.LineFilter(1024, "float64", method=method(model=_FIELD_MODEL), sigma=sigma, std=True)
            estimate = stream.push(field + np.random.default_rng(1).normal(0, sigma, field.shape))
            predicted, measured = np.mean(stream.std**2), np.mean((estimate - field[: len(estimate)]) ** 2)
            cells.append(f"SNR {snr:g}: {predicted:.3f} / {measured:.3f} ({predicted / measured - 1:+.1%})")
        print(f"  {method.__name__:10}", "   ".join(cells))


def strip_uniformity() -> None:
    print("The predicted error variance of one strip, 25 wide, with that model at SNR 1")
    field = draw_field(_FIELD_MODEL, 100, 25)
    method = Strip(model=_FIELD_MODEL, strip_width=25)
    stream = streamkf.LineFilter(25, "float64", method=method, sigma=variance_of(_FIELD_MODEL) ** 0.5, std=True)
    stream.push(field)
    variance = stream.std.astype(np.float64) ** 2
    excess = variance[-1] / variance[-1].min() - 1
    settled = 1 + np.flatnonzero(np.abs(variance / variance[-1] - 1).max(axis=1) > 0.01).max()
    print(f"  above its least by {excess[5:20].max():.1%} in the middle 15 and {excess.max():.0%} at the edge")
    print(f"  within 1% of its steady value after {settled} lines")


def separable_model(references: bool) -> None:
    print("Mean squared error on Wu and Kundu's separable model, correlation 0.98, SNR 1, inside a 300×300 field")
    model, sigma = NSHPModel([[0, 0, 0.98], [0, 0.98, -(0.98**2)]], 1), 1 / (1 - 0.98**2)
    field = draw_field(model, 300, 300)
    noisy = np.random.default_rng(1).normal(field, sigma)
    rows = {"rukf": streamed(RUKF), "rukf, update 5": streamed(RUKF, update=5), "strip-rukf": streamed(StripRUKF)}
    rows |= {"strip": streamed(Strip), "strip, 25 wide with 15 kept": streamed(Strip, strip_width=25, keep=15)}
    if references:
        rows |= {f"full-width RUKF, band {band}": full_width_rukf(band) for band in (9, None)}
        rows["exact vector filter"] = whole(vector_kalman)
    for name, run in rows.items():
        print(f"  {name:32} {np.mean((run(noisy, model, sigma) - field)[50:-10, 30:-30] ** 2):5.1f}", flush=True)


def state_sizes() -> None:
    print("State with model and sigma given: KiB + bytes a column, and KiB at 2,048 columns for L = 32")
    for kind in (StripRUKF, Strip):
        for order in (1, 2, 4, 8):
            model, cells = streamkf.fit_model(draw_field(_FIELD_MODEL, 64, 64), order), []
            for strip_width in (32, 64, 128):
                method = kind(model=model, strip_width=strip_width)
                narrow, wide = (streamkf.LineFilter(w, method=method, sigma=1).state_bytes for w in (2**17, 2**18))
                cells.append(f"{(2 * narrow - wide) / 1024:,.0f} + {(wide - narrow) / 2**17:.0f}")
            at_2048 = streamkf.LineFilter(2048, method=kind(model=model, strip_width=32), sigma=1).state_bytes
            print(f"| {kind.__name__}, M = {order} | {' | '.join(cells)} | {at_2048 / 1024:,.0f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="clean grey PNG pictures")
    parser.add_argument(
        "--references", action="store_true", help="add the exact and banded filters, which take minutes"
    )
    args = parser.parse_args()
    pictures = read_set(args.folder)
    experiment_of_1977(pictures, args.references)
    sixteen_strips(pictures)
    separable_model(args.references)
    error_variances()
    strip_uniformity()
    state_sizes()


if __name__ == "__main__":
    main()
