"""The flag that names a blur to undo."""

import json
import math
import os
from collections.abc import Mapping
from typing import Any

import click
import numpy as np

from ..io import read_image
from ..models.blur import MOST_TAPS, Blur, gaussian_taps, motion_taps, separate
from .input_options import flags

_METHOD = "vector-ar"
_FORMS = "along:PIXELS, across:LINES, gaussian:SIGMA or a file"
_LARGEST = {"along": MOST_TAPS, "across": MOST_TAPS, "gaussian": MOST_TAPS // 7}

#: Pass the command's parameters through `with_blur`.
blur_options = flags(
    click.option(
        "--blur",
        multiple=True,
        metavar="BLUR",
        help="Also undo a blur: motion along:PIXELS or across:LINES, gaussian:SIGMA, or a picture or table of a "
        f"separable point-spread function. Repeat it for several. It implies --method {_METHOD}.",
    )
)


def with_blur(parameters: Mapping[str, Any]) -> Mapping[str, Any]:
    """The parameters with --blur spelt out as the method and its `psf` option."""
    if not parameters["blur"]:
        return parameters
    if parameters["method"] not in (None, _METHOD):
        raise ValueError(f"only {_METHOD} undoes a blur: with --blur, leave out --method {parameters['method']}")
    if any(assignment.partition("=")[0].strip() == "psf" for assignment in parameters["assignments"]):
        raise ValueError("give either --blur or --set psf, not both")
    across, along = np.ones(1), np.ones(1)
    for blur in map(_read_blur, parameters["blur"]):
        across, along = np.convolve(across, _odd(blur.across)), np.convolve(along, _odd(blur.along))
    psf = f"psf={json.dumps(np.outer(across, along).tolist())}"
    return {**parameters, "method": _METHOD, "assignments": (*parameters["assignments"], psf)}


def _odd(taps: tuple[float, ...]) -> tuple[float, ...]:
    """With the same centre, now in the middle, where convolution keeps it."""
    return taps if len(taps) % 2 else (*taps, 0.0)


def _read_blur(text: str) -> Blur:
    kind, colon, amount = (part.strip() for part in text.lower().partition(":"))
    if not (colon and kind in _LARGEST):
        return _read_file(text)
    try:
        size = float(amount)
    except ValueError:
        size = math.nan
    if not 0 < size <= _LARGEST[kind]:
        raise ValueError(f"--blur {kind} needs a number above 0 and up to {_LARGEST[kind]}, not {amount!r}")
    taps = tuple((gaussian_taps if kind == "gaussian" else motion_taps)(size).tolist())
    return Blur(across=(1.0,) if kind == "along" else taps, along=(1.0,) if kind == "across" else taps)


def _read_file(name: str) -> Blur:
    if name == "-" or not os.path.lexists(name):
        raise ValueError(f"--blur takes {_FORMS}, and there is no file {name!r}")
    psf, _ = read_image(name)
    if psf.ndim == 3:
        if (psf[..., : 3 if psf.shape[2] > 2 else 1] != psf[..., :1]).any():
            raise ValueError(f"{name}: a point-spread function must be grey, and this one has colour")
        psf = psf[..., 0]
    try:
        return separate(psf)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
