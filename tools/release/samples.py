"""One of each thing that the user of a release can store, made with that release's public names alone."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

import streamkf

WIDTH = 40
LINK_LINES = 12
EXPORT_FLAGS = ["--method", "still", "--width", str(WIDTH), "--sigma", "8", "--quiet"]


def since(first: str, release: str) -> bool:
    return [*map(int, release.split("."))] >= [*map(int, first.split("."))]


def picture(dtype: str = "uint8", channels: int = 1) -> NDArray[Any]:
    """Waves and an edge, with noise of sigma 8."""
    rows, columns = np.mgrid[:48, :WIDTH]
    scene = 110 + 40 * np.sin(rows / 7) * np.cos(columns / 9) + 40 * (columns > rows)
    noisy = scene[..., None] + np.random.default_rng(0).normal(0, 8, (*scene.shape, channels))
    return np.array(np.rint(noisy if channels > 1 else noisy[..., 0]), dtype)


def models(release: str) -> dict[str, Any]:
    along = 0.7 * np.eye(4) + 0.05
    made = {
        "nshp": streamkf.NSHPModel([[0, 0, 0.5], [0.1, 0.4, -0.05]], 12.5),
        "vector-ar": streamkf.VectorARModel(coefficients=[along, -0.1 * np.eye(4)], drive=30 * np.eye(4) + 10),
        "state-space-2d": streamkf.StateSpace2D(a=[-0.72, 0.9, 0.8], g=[1, 0, 0], c=1, w=40, v=64),
        "state-space-2d-inputs": streamkf.StateSpace2D(a=[0.1, 0.3, 0.4], b=[1, 0.5, 0.25], c=2, w=3, v=4),
        "noise": streamkf.NoiseModel([0, 255], [5, 11]),
        "noise-colour": streamkf.NoiseModel(
            [0, 100, 255],
            [[5, 8, 11], [4, 7, 10], [6, 9, 12]],
            spectrum=np.linspace(1.5, 0.5, 9),
            usual_levels=[90, 110, 130],
        ),
    }
    if since("0.2.0", release):
        falling = np.linspace(1.6, 0.4, 9)
        made["noise-blurred"] = streamkf.NoiseModel([0, 255], [5, 11], spectrum=falling, spectrum_down=falling**2)
        made["noise-mosaic"] = streamkf.NoiseModel([0, 255], [[5, 11], [4, 10], [4, 9], [6, 12]])
    return made


def patterns() -> "streamkf.Patterns":
    columns = np.arange(WIDTH)
    return streamkf.Patterns(dark=(columns % 3).astype("uint8"), flat=200.0 + columns % 5, columns=True, flicker=True)


def filter_options(release: str) -> dict[str, dict[str, Any]]:
    """LineFilter's arguments, but for the width."""
    model = models(release)
    names = "adaptive adaptive-best mrukf hmsmd strip-rukf rukf strip vector-ar wavefront iskf arkf".split()  # noqa: SIM905
    given = {
        "rukf-model": streamkf.RUKF(model=model["nshp"], update=(3, 2)),
        "rukf-order": streamkf.RUKF(order=(2, 1)),
        "strip-model": streamkf.Strip(model=model["nshp"], distance=1, strip_width=16, keep=8),
        "strip-rukf-model": streamkf.StripRUKF(model=model["nshp"], strip_width=20),
        "strip-rukf-scores": streamkf.StripRUKF(
            model=model["nshp"], distribution="impulsive", score="saddlepoint", impulse_rate=0.05, impulse_size=6
        ),
        "mrukf-model": streamkf.MRUKF(model=model["nshp"], mean="msm", window=3, distribution="laplacian"),
        "hmsmd-box": streamkf.HMSMD(form="box", window=3, threshold=2),
        "vector-ar-model": streamkf.VectorAR(model=model["vector-ar"], keep=2, lag=1),
        "vector-ar-blur": streamkf.VectorAR(model=model["nshp"], psf=np.outer([1, 2, 1], [1, 1, 1])),
        "wavefront-model": streamkf.Wavefront(model=model["state-space-2d"], columns=8, keep=4),
        "wavefront-nshp": streamkf.Wavefront(model=model["nshp"], lag=1),
        "iskf-options": streamkf.ISKF(spread=90, gamma=1.5, samples=200, seed=3),
        "arkf-model": streamkf.ARKF(model=model["nshp"]),
    }
    options: dict[str, dict[str, Any]] = {
        **{name: {"method": name, "sigma": 8} for name in names},
        **{name: {"method": method, "sigma": 8} for name, method in given.items()},
        "estimated": {},
        "estimated-colour": {"channels": 3, "dtype": "uint16", "limits": (0, 4095)},
        "estimated-rukf": {"method": "rukf", "dtype": "float32"},
        "given-noise": {"noise": model["noise"], "strength": 1.5, "std": True, "threads": 2},
        "given-noise-colour": {"noise": model["noise-colour"], "channels": 4, "alpha": True},
        "patterns": {"method": given["rukf-model"], "sigma": 8, "patterns": patterns()},
        "big-endian": {"method": "hmsmd", "sigma": 8, "dtype": ">i2", "channels": 2},
        "passthrough": {"sigma": 0, "dtype": "float64"},
    }
    if since("0.2.0", release):
        options |= {
            "still": {"method": streamkf.Still(), "sigma": 8},
            "estimated-still": {"method": "still", "std": True},
            "estimated-bands": {"channels": 3, "bands": True, "impulses": False},
            "given-noise-blurred": {"noise": model["noise-blurred"], "output_dtype": "float32"},
            "mosaic": {"noise": model["noise-mosaic"], "bayer": "grbg", "impulses": True},
            "nodata": {"method": "rukf", "sigma": 8, "dtype": "int16", "nodata": 110},
        }
    return options


def picture_for(options: dict[str, Any]) -> NDArray[Any]:
    return picture(options.get("dtype", "uint8"), options.get("channels", 1))


def one_frame(line_filter: "streamkf.LineFilter", image: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([line_filter.push(image), line_filter.flush()])


def online_fit() -> "streamkf.OnlineVectorARFit":
    fit = streamkf.OnlineVectorARFit(lines=3, order=1, forgetting=0.99)
    fit.update(picture("float64")[:3] - 120)
    return fit
