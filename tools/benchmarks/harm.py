"""How often the default method, with no settings, raises the error of a freshly drawn scene."""

import argparse
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d, zoom

from streamkf import filter_image
from tools.fitting.scenes import SCENES, Picture, Scene, Shape, between, blurred, power_law, standardised
from tools.fitting.survey.textures import drawing, ridges

HARM = 1.05  # times the input's error


def _axes(rng: Generator, shape: Shape) -> tuple[Picture, Picture]:
    rows, columns = np.indices(shape).astype(np.float64)
    return rows - rng.uniform(0, shape[0]), columns - rng.uniform(0, shape[1])


def wood(rng: Generator, shape: Shape) -> Picture:
    rows, columns = _axes(rng, shape)
    rings = np.hypot(rows / between(rng, 2, 12), columns) / between(rng, 4, 20) + power_law(rng, shape, 2.2)
    return blurred((rings % 1) ** 3, 0.6)


def zone_plate(rng: Generator, shape: Shape) -> Picture:
    squares = np.hypot(*_axes(rng, shape)) ** 2
    return np.asarray(np.cos(squares * rng.uniform(0.4, 1.4) / np.sqrt(squares.max())))


def data_matrix(rng: Generator, shape: Shape) -> Picture:
    module = rng.uniform(2.5, 8)
    modules = rng.integers(2, size=[int(size / module) + 2 for size in shape]).astype(float)
    return blurred(zoom(modules, module, order=0)[: shape[0], : shape[1]], rng.uniform(0.4, 1))


def bricks(rng: Generator, shape: Shape) -> Picture:
    rows, columns = _axes(rng, shape)
    course = rows / between(rng, 5, 20)
    along = columns / between(rng, 10, 40) + np.floor(course) / 2
    tones = rng.uniform(0.5, 1, (64, 64))[np.floor(course).astype(int) % 64, np.floor(along).astype(int) % 64]
    return blurred(tones * (course % 1 > 0.2) * (along % 1 > 0.1), 0.6)


def fibres(rng: Generator, shape: Shape) -> Picture:
    picture = np.zeros(shape)
    for _ in range(int(picture.size * between(rng, 0.001, 0.01))):
        steps = np.exp(1j * (rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.03, 120)))) / 2
        path = rng.uniform(0, shape[1]) + 1j * rng.uniform(0, shape[0]) + np.cumsum(steps)
        np.add.at(picture, (path.imag.astype(int) % shape[0], path.real.astype(int) % shape[1]), rng.uniform(0.3, 1))
    return blurred(picture, rng.uniform(0.7, 1.2))


def seismic_section(rng: Generator, shape: Shape) -> Picture:
    """Each line is a trace: echoes from layers that fold."""
    depths = np.arange(shape[1]) + 6 * power_law(rng, shape, 2.5) + rng.uniform(-0.5, 0.5) * np.indices(shape)[0]
    trace = gaussian_filter1d(rng.laplace(size=4 * shape[1]), 4 * between(rng, 1, 3), order=2, mode="wrap")
    return np.asarray(np.interp(4 * depths, np.arange(trace.size), trace, period=trace.size))


def fingerprint(rng: Generator, shape: Shape) -> Picture:
    return np.tanh(2 * ridges(rng, shape, between(rng, 4, 12), 0.1))


def soft_grain(rng: Generator, shape: Shape) -> Picture:
    blur = between(rng, 0.6, 2.5)
    return standardised(blurred(rng.normal(size=shape), (blur * between(rng, 1, 1.4), blur * between(rng, 1, 1.4))))


def grain_on_steps(rng: Generator, shape: Shape) -> Picture:
    return soft_grain(rng, shape) + between(rng, 0.5, 5) * standardised(blurred(drawing(rng, shape), 1))


def unevenly_lit_grain(rng: Generator, shape: Shape) -> Picture:
    """Its size follows the light, as that of noise may."""
    light = np.exp(between(rng, 0.05, 0.5) * power_law(rng, shape, 3))
    return np.asarray(light * (1 + between(rng, 0.05, 0.3) * soft_grain(rng, shape)))


#: No network was fitted on these kinds. Keep it so.
UNSEEN: list[Scene] = [wood, zone_plate, data_matrix, bricks, fibres, seismic_section]
#: These pass for noise most easily. The survey was fitted on fingerprints, and its bounds set with all in view.
LIKE_NOISE: list[Scene] = [fingerprint, soft_grain, grain_on_steps, unevenly_lit_grain]


def error_ratio(scene: Scene, seed: Sequence[int]) -> tuple[float, str]:
    """The error after over the error before, and what was drawn."""
    rng = np.random.default_rng(seed)
    shape = int(between(rng, 64, 400)), int(between(rng, 128, 1024))
    sigma, contrast = between(rng, 2, 40), between(rng, 0.5, 60)
    clean = standardised(scene(rng, shape)) * sigma * contrast
    clean = np.minimum(clean - clean.min() + 6 * sigma, 60000)
    grows = rng.random() < 0.4
    noisy = rng.normal(clean, sigma * np.sqrt(clean / np.median(clean)) if grows else sigma)
    noisy = noisy.round().clip(0, 65535).astype("uint16") if rng.random() < 0.5 else noisy.astype("float32")
    ratio = float(np.linalg.norm(filter_image(noisy) - clean) / np.linalg.norm(noisy - clean))
    noise = "photon" if grows else "white"
    return ratio, f"{scene.__name__}, {shape[1]}×{shape[0]} {noisy.dtype}, contrast {contrast:.3g}, {noise} noise"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=100, help="of each group")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    groups = {"Fitted kinds": SCENES, "Unseen kinds": UNSEEN, "Soft grains and fingerprints": LIKE_NOISE}
    for group, (name, kinds) in enumerate(groups.items()):
        results = [error_ratio(kinds[n % len(kinds)], (arguments.seed, group, n)) for n in range(arguments.scenes)]
        ratios = np.array([ratio for ratio, _ in results])
        print(
            f"{name}: {np.sum(ratios > HARM)} of {len(ratios)} over {HARM}; "
            f"median {np.median(ratios):.2f}, worst {ratios.max():.2f}"
        )
        for ratio, drawn in sorted(results, reverse=True)[:10]:
            if ratio > HARM:
                print(f"  {ratio:6.2f}  {drawn}")


if __name__ == "__main__":
    main()
