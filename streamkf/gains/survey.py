"""Lays out the noise survey's constants as its kernel reads them."""

from functools import cache

import numpy as np

from ..models.survey import TALL, WIDE, fitted_layers, polynomials, windowed_cosines

_WIDEST_VECTOR = 16


@cache
def packed_survey() -> tuple[bytes, list[tuple[int, int, int, bytes]]]:
    """The struct Bases, and each Layer, of kernels/noise."""
    bases = windowed_cosines(TALL), windowed_cosines(WIDE), polynomials()
    halves = [basis[:, : basis.shape[1] // 2].astype(np.float32).tobytes() for basis in bases]
    layers = []
    for weights in fitted_layers().values():
        rows = np.pad(np.roll(weights, 1, axis=1).T, ((0, 0), (0, -len(weights) % _WIDEST_VECTOR)))
        layers.append((len(rows) - 1, len(weights), rows.shape[1], rows.astype(np.float32).tobytes()))
    return b"".join(halves), layers
