"""The block filter in integers over whole crops, in PyTorch. streamkf/reference/adaptive_fast explains its steps.

Only the weights are rounded here. A feature or a code of 1 is a byte of 16 there.
"""

import math
from typing import Any

import torch
from torch import Tensor, nn

from streamkf.models.adaptive import SIDE, STEP
from streamkf.models.adaptive_fast import BANKS, CODE, GROUPS, MEMBERS, MOST_WEIGHT, SHARED, TAP_UNIT, WEIGHT_BITS

from ..adaptive.examples import Batch
from ..adaptive.network import fading, mirrored

BYTE = 16
LARGEST_CODE = 255 / BYTE
WEIGHT = 2**WEIGHT_BITS
USUAL_FEATURE = 3  # of plain noise
FIRST_THRESHOLD = 9  # with which the fit starts: plain noise is nearly all removed
RESTORED_SHARE = 1 / 8  # of the light that the level has lost, with each row of blocks


def feature_of(size: Tensor) -> Tensor:
    """Three straight pieces that stand for the logarithm of a group's mean size, in sigmas."""
    return torch.minimum(torch.minimum(4 * size, size + 4.5), size / 4 + 9).clamp(max=LARGEST_CODE)


def share_removed(threshold: Tensor, feature: Tensor) -> Tensor:
    h = (threshold.clamp(max=LARGEST_CODE) - feature) / 8
    h = h.clamp(0, 1) + 0.02 * (h - h.detach())  # some gradient gets through the clamp
    return h * h * (3 - 2 * h)


class Bank(nn.Module):  # type: ignore[misc]
    """Its filters start as windowed cosines. The last tap of an even filter's half follows from its sum."""

    def __init__(self, *, analysis: bool) -> None:
        super().__init__()
        self.analysis = analysis
        angles = math.pi * (torch.arange(STEP) + 0.5) / SIDE
        taps = torch.cos(torch.arange(SIDE)[:, None] * angles) / 2 * angles.sin() ** (0.5 if analysis else 1.5)
        taps[0] *= 1 / taps[0].sum()
        taps[2::2] -= taps[2::2].mean(1, keepdim=True)
        self.taps = nn.Parameter(taps)

    def half(self) -> Tensor:
        self.taps.data.clamp_(-0.499, 0.499)
        sums = torch.tensor([1.0] + [0] * (SIDE - 1))
        follows = (torch.arange(SIDE) % 2 == 0) & (torch.arange(SIDE) >= (not self.analysis))
        last = torch.where(follows, sums - self.taps[:, :-1].sum(1), self.taps[:, -1])
        return torch.column_stack([self.taps[:, :-1], last])

    def forward(self) -> Tensor:
        half = self.half()
        return torch.cat([half, half.flip(1) * (-1.0) ** torch.arange(SIDE)[:, None]], 1)

    def whole_numbers(self) -> Any:
        """Rounded so that the sums still hold."""
        exact = self.half().double() / TAP_UNIT
        taps = exact.round()
        taps[::2, -1] += exact[::2].sum(1).round() - taps[::2].sum(1)
        return taps.long().tolist()


class Layer(nn.Linear):  # type: ignore[misc]
    rounds = False

    def whole_weights(self) -> Tensor:
        return (self.weight * WEIGHT).round()

    def forward(self, inputs: Tensor) -> Tensor:
        self.weight.data.clamp_(-MOST_WEIGHT / WEIGHT, MOST_WEIGHT / WEIGHT)
        rounding = (self.whole_weights() / WEIGHT - self.weight).detach() if self.rounds else 0
        return inputs @ (self.weight + rounding).T + self.bias


class IntegerFilter(nn.Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.banks = nn.ModuleDict({name: Bank(analysis=not name.startswith("back")) for name in BANKS})
        self.layers = nn.ModuleList([Layer(GROUPS - 1, CODE), Layer(CODE + 2 * SHARED, CODE), Layer(CODE, GROUPS)])
        self.layers[-1].weight.data *= 0.1
        self.layers[-1].bias.data[:] = 0
        self.members = torch.from_numpy(MEMBERS).float()

    def round_weights(self) -> None:
        for layer in self.layers:
            layer.rounds = True

    def thresholds(self, features: Tensor) -> Tensor:
        """Axes: example, row of blocks, strip. For each group, the feature from which nothing is removed."""
        encode, mix, decode = self.layers
        code = encode(features - USUAL_FEATURE).clamp(0, LARGEST_CODE)
        told = code[..., :SHARED]
        wide = torch.cat([told[:, :, 1:2], told, told[:, :, -2:-1]], 2)
        beside = (wide[:, :, :-2] + wide[:, :, 2:]) / 2
        above = (fading(told.shape[1]) @ ((told + beside) / 2).flatten(2)).view_as(told)
        code = (code + mix(torch.cat([code, beside, above], 3)).relu()).clamp(max=LARGEST_CODE)
        return decode(code) + FIRST_THRESHOLD

    def forward(self, batch: Batch) -> Tensor:
        down, along, back_down, back_along = (self.banks[name]() for name in BANKS)
        height, width = batch.noisy.shape[1:]
        rows, columns = (mirrored(size, STEP, STEP + -size % STEP) for size in (height, width))
        blocks = batch.noisy[:, rows][:, :, columns].unfold(1, SIDE, STEP).unfold(2, SIDE, STEP).flatten(3)
        z = blocks @ torch.kron(down, along).T
        variance = batch.curve[:, 0, None, None] + batch.curve[:, 1, None, None] * (z[..., 0].detach() / 4).clamp(min=0)
        by_v, by_u = ((bank @ batch.correlation[:, k] * bank).sum(2) for k, bank in enumerate((down, along)))
        summed_sigmas = (by_v[:, :, None] * by_u[:, None]).flatten(1).sqrt() @ self.members
        sigmas = variance.sqrt()[..., None] * summed_sigmas[:, None, None]
        features = feature_of(z.abs() @ self.members / sigmas)[..., 1:]
        thresholds = self.thresholds(features)
        details = z[..., 1:] * (share_removed(thresholds[..., 1:], features) @ self.members[1:, 1:].T)

        level, deficit, from_levels = z[:, 0, :, 0], 0, []
        for seen, sigma, threshold in zip(*(part[..., 0].unbind(1) for part in (z, sigmas, thresholds)), strict=True):
            noise = (seen - level) * share_removed(threshold, feature_of((seen - level).abs() / sigma))
            from_levels.append(noise - RESTORED_SHARE * deficit)
            level, deficit = seen - noise, deficit + from_levels[-1]
        patches = torch.cat([torch.stack(from_levels, 1)[..., None], details], 3) @ torch.kron(back_down, back_along)
        upper, lower = patches.unflatten(3, (2, STEP, 2, STEP)).unbind(3)
        left, right = (upper[:, 1:] + lower[:, :-1]).unbind(4)
        removed = (left[:, :, 1:] + right[:, :, :-1]).transpose(2, 3).flatten(3).flatten(1, 2)
        return batch.noisy - removed[:, :height, :width]

    def described(self) -> dict[str, object]:
        """As streamkf.models.adaptive_fast reads it. A sum that is cut short starts from what rounds it."""
        encode, mix, decode = self.layers
        starts = [
            BYTE * (WEIGHT * encode.bias - USUAL_FEATURE * encode.whole_weights().sum(1)) + WEIGHT / 2,
            BYTE * WEIGHT * mix.bias + WEIGHT / 2,
            BYTE * WEIGHT * (decode.bias + FIRST_THRESHOLD),
        ]
        layers = [
            torch.column_stack([layer.whole_weights().clamp(-MOST_WEIGHT, MOST_WEIGHT), start.round()]).long().tolist()
            for layer, start in zip(self.layers, starts, strict=True)
        ]
        return {"banks": {name: bank.whole_numbers() for name, bank in self.banks.items()}, "layers": layers}
