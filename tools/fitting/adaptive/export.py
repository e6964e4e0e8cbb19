"""Between the passes that are being fitted and the form that streamkf.models.adaptive reads."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from streamkf.models.adaptive import STEP, WEIGHT_UNIT, FittedPass

from .network import FEATURE_SCALE, Pass

# The kernel's logarithm and power are straight within each octave: on average, this much low and this much high.
OCTAVE_SAG = 0.057
BANKS = ("down", "along", "back_down", "back_along")


def whole_numbers(weights: Tensor, bias: Tensor) -> Any:
    layer = (torch.column_stack([weights, bias]) / WEIGHT_UNIT).round().long()
    if layer[:, :-1].abs().max() >= 2**15:
        raise SystemExit("a weight has outgrown 16 bits")
    return layer.tolist()


def described(fitted: Pass) -> dict[str, object]:
    network = fitted.network
    first = FEATURE_SCALE * network.encode.weight
    last_bias = torch.cat([network.decode.bias, network.error_head.bias])
    last_bias[[*range(fitted.shape.groups), -1]] -= OCTAVE_SAG
    layers = [
        whole_numbers(first, network.encode.bias + (1 + OCTAVE_SAG) * first.sum(1)),  # it is given log2(energy) - 1
        *(whole_numbers(layer.weight, layer.bias) for layer in network.mix),
        whole_numbers(torch.cat([network.decode.weight, network.error_head.weight]), last_bias),
    ]
    return {"banks": {name: getattr(fitted, name)()[:, :STEP].tolist() for name in BANKS}, "layers": layers}


def restore(target: Pass, shipped: FittedPass) -> None:
    """The inverse of `described`."""
    network = target.network
    first, *mixes, last = (WEIGHT_UNIT * torch.from_numpy(layer).float() for layer in shipped.layers)
    first[:, -1] -= (1 + OCTAVE_SAG) * first[:, :-1].sum(1)
    first[:, :-1] /= FEATURE_SCALE
    last[[*range(target.shape.groups), -1], -1] += OCTAVE_SAG
    layers = [network.encode, *network.mix, network.decode, network.error_head]
    for layer, values in zip(layers, [first, *mixes, last[:-1], last[-1:]], strict=True):
        layer.weight.data, layer.bias.data = values[:, :-1].clone(), values[:, -1].clone()
    for name in BANKS:
        getattr(target, name).taps.data = torch.from_numpy(getattr(shipped, name)[:, :STEP]).float()


def write(passes: Iterable[Pass], path: Path, recipe: str) -> None:
    """In float64, so that the analysis filters ignore a constant exactly."""
    with torch.no_grad():
        content = {"fitted": recipe, "passes": [described(each.double()) for each in passes]}
    path.write_text(json.dumps(content, separators=(",", ":")).replace("]],", "]],\n") + "\n")
