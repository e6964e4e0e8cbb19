"""The constants and the noise of the block filter in integers, as kernels/integer reads them."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from .._checks import Array
from ..models.adaptive import SIDE, STEP
from ..models.adaptive_fast import MEMBERS, TAP_UNIT, WEIGHT_BITS, fitted_integers
from .block import powers_passed

DOUBLINGS = np.floor(np.log2(9.5 / MEMBERS.sum(0))).astype(int)  # left shifts that scale a group to 6 to 9 coefficients
_FEATURE_SHORTFALL = 2  # the mean bias of a feature, from rounding its input down to 16ths of a sigma


@dataclass(frozen=True)
class WholeNoise:
    """A NoiseCurve of kernels/integer/noise.h, and the factors on the strips' sigmas."""

    levels: Array
    sigmas: Array
    usual_sigma: int
    group_scales: Array
    factors: Array | None


@cache
def whole_tables() -> dict[str, Array]:
    """The struct Tables, in its order, with the signs that banks.h explains. A layer's last axis is a pair."""
    fitted = fitted_integers()
    filters, taps = np.indices((SIDE, STEP))
    back_signs = (-1) ** (filters // 2 + (filters % 2 == 0) * taps)
    tables = {name: getattr(fitted, name) * (-1) ** taps for name in ("down", "along")}
    for name in ("back_down", "back_along"):
        tables[name] = np.where(filters == 0, getattr(fitted, name) // 2, getattr(fitted, name) * back_signs)
    for name, bank in tables.items():
        bank[2 * name.startswith("back") :: 2, -1] = 0  # they follow from the filters' sums, and need not fit
    (encode, mix, decode), names = fitted.layers, ("encode", "mix", "decode")
    tables["encode_starts"] = encode[:, -1] + _FEATURE_SHORTFALL * encode[:, :-1].sum(1)
    tables["mix_starts"] = mix[:, -1]
    tables["decode_starts"] = decode[:, -1] - (_FEATURE_SHORTFALL << WEIGHT_BITS)
    weights = np.pad(encode[:, :-1], ((0, 0), (1, 0))), mix[:, :-1], decode[:, :-1]
    return tables | {name: each.reshape(len(each), -1, 2) for name, each in zip(names, weights, strict=True)}


@cache
def packed_tables(lanes: int, *, weights_share_a_lane: bool) -> bytes:
    tables = [
        each.astype(np.int8).view(np.int16) if each.ndim == 3 and weights_share_a_lane else each.astype(np.int16)
        for each in whole_tables().values()
    ]
    return np.concatenate([each.ravel() for each in tables]).repeat(lanes).tobytes()


@cache
def powers_by_bank() -> Array:
    """Down and along: the variance that each filter passes from each bin of a spectrum."""
    halves = (getattr(fitted_integers(), name) * TAP_UNIT for name in ("down", "along"))
    return np.array([powers_passed(np.hstack([h, h[:, ::-1] * (-1) ** np.arange(SIDE)[:, None]])) for h in halves])


def packed_powers() -> bytes:
    """As kernels/integer/estimate.pxd reads them."""
    return b"".join(np.append(bank, bank.sum(1)).astype(np.float32).tobytes() for bank in powers_by_bank())


def group_scales(down: Array, along: Array) -> Array:
    """The group scales of a NoiseCurve. Correlated noise is weighted up, as block.group_precisions explains."""
    passed = [bank @ spectrum for bank, spectrum in zip(powers_by_bank(), (down, along), strict=True)]
    spectra = np.array(passed) / powers_by_bank().sum(2)
    inflation = max((spectra[:, :3].mean(1) / spectra.mean(1)).min(), 1) ** 0.25
    summed = inflation * np.sqrt(np.outer(*passed)).ravel() @ MEMBERS
    return np.asarray(np.rint(2.0 ** (17 - DOUBLINGS) / summed).clip(1, 65535), np.int64)
