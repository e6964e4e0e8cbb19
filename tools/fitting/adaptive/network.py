"""The block filter over whole crops, in PyTorch. streamkf/reference/adaptive.py explains its steps.

Two things are simpler here, at no cost that can be measured: logarithms and powers are exact, and codes are mirrored at
the sides in place of the picture.
"""

import math
from functools import cache

import torch
from torch import Tensor, nn

from streamkf.models.adaptive import (
    BLEND_RANGE,
    CODE_LIMIT,
    ENERGY_FLOOR,
    GUIDE_FLOOR,
    LOGIT_RANGE,
    MOST_ENERGY,
    RESTORED_SHARE,
    SIDE,
    STEP,
    Shape,
)

from .examples import Batch

FEATURE_SCALE = 0.7  # keeps the first layer's inputs near one


def mirrored(size: int, before: int, after: int) -> Tensor:
    places = torch.arange(-before, size + after) % (2 * size)
    return torch.minimum(places, 2 * size - 1 - places)


@cache
def fading(rows: int) -> Tensor:
    """Each row's weights on the rows above: a half, a quarter, and so on. The top row stands for all above it."""
    weights = (0.5 ** (torch.arange(rows)[:, None] - torch.arange(rows))).tril(-1)
    weights[:, 0] += 1 - weights.sum(1)
    return weights


class Bank(nn.Module):  # type: ignore[misc]
    """Eight filters, even and odd by turns. They start as windowed cosines."""

    def __init__(self, *, analysis: bool) -> None:
        super().__init__()
        self.analysis = analysis
        angles = math.pi * (torch.arange(STEP) + 0.5) / SIDE
        cosines = torch.cos(torch.arange(SIDE)[:, None] * angles) * torch.tensor([SIDE**-0.5] + [0.5] * 7)[:, None]
        self.taps = nn.Parameter(cosines * (angles.sin() ** 0.5 if analysis else 0.8 * angles.sin() ** 1.5))
        self.parity = torch.tensor([1.0, -1.0] * STEP)[:, None]

    def forward(self) -> Tensor:
        """Analysis filters have unit norm, and only the first responds to a constant."""
        filters = torch.cat([self.taps, self.taps.flip(1) * self.parity], 1)
        if not self.analysis:
            return filters
        level, others = filters[:1], filters[1:]
        return nn.functional.normalize(torch.cat([level, others - others.sum(1, keepdim=True) / level.sum() * level]))


class GainNetwork(nn.Module):  # type: ignore[misc]
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shared = shape.shared
        self.encode = nn.Linear(shape.features, shape.code)
        self.mix = nn.ModuleList(nn.Linear(shape.code + 2 * shape.shared, shape.code) for _ in range(shape.depth))
        self.decode = nn.Linear(shape.code, shape.outputs - 1)
        self.error_head = nn.Linear(shape.code, 1)
        self.decode.weight.data *= 0.1
        self.decode.bias.data[:] = 0.3
        self.decode.bias.data[: shape.groups] = 0 if shape.guided else -3

    def forward(self, energies: Tensor) -> tuple[Tensor, Tensor]:
        """Axes: example, row of blocks, strip. The error's logit is fitted on the code, and does not shape it."""
        limited = nn.functional.hardtanh
        code = limited(self.encode(FEATURE_SCALE * energies.clamp(max=MOST_ENERGY).log2()), 0, CODE_LIMIT)
        for layer in self.mix:
            told = code[..., : self.shared]
            wide = torch.cat([told[:, :, 1:2], told, told[:, :, -2:-1]], 2)
            beside = (wide[:, :, :-2] + wide[:, :, 2:]) / 2
            above = (fading(told.shape[1]) @ ((told + beside) / 2).flatten(2)).view_as(told)
            code = limited(code + layer(torch.cat([code, beside, above], 3)).relu(), 0, CODE_LIMIT)
        return self.decode(code), self.error_head(code.detach())[..., 0]


class Pass(nn.Module):  # type: ignore[misc]
    def __init__(self, shape: Shape) -> None:
        super().__init__()
        self.shape = shape
        self.down, self.along = Bank(analysis=True), Bank(analysis=True)
        self.back_down, self.back_along = Bank(analysis=False), Bank(analysis=False)
        self.network = GainNetwork(shape)
        self.members = torch.from_numpy(shape.members).float()  # (coefficient, group)

    def blocks(self, pictures: Tensor) -> Tensor:
        rows, columns = (mirrored(n, self.shape.lead, STEP + -(n + self.shape.lead) % STEP) for n in pictures.shape[1:])
        return pictures[:, rows][:, :, columns].unfold(1, SIDE, STEP).unfold(2, SIDE, STEP).flatten(3)

    def forward(self, batch: Batch, guide: Tensor | None) -> tuple[Tensor, Tensor]:
        """The estimate, and the variance that each block reports."""
        down, along, groups = self.down(), self.along(), self.shape.groups
        analysis = torch.kron(down, along).T
        z = self.blocks(batch.noisy) @ analysis
        with torch.no_grad():
            levels = (z[..., 0] / analysis[:, 0].sum()).clamp(min=0)
            variance = batch.curve[:, 0, None, None] + batch.curve[:, 1, None, None] * levels
            by_v, by_u = ((bank @ batch.correlation[:, k] * bank).sum(2) for k, bank in enumerate((down, along)))
            precision = 1 / (variance[..., None] * (by_v[:, :, None] * by_u[:, None]).flatten(1)[:, None, None])

        def energies(coefficients: Tensor, floor: float) -> Tensor:
            each = (coefficients.square() * precision)[..., 1:]
            return floor + (each if groups == SIDE**2 else each @ (self.members / self.members.sum(0))[1:, 1:])

        measured, floor = z, ENERGY_FLOOR
        features = energy = energies(z, floor)
        if guide is not None:
            measured, floor = self.blocks(guide) @ analysis, GUIDE_FLOOR
            energy = energies(measured, floor)
            features = torch.cat([features, energy], 3)
        outputs, error_head = self.network(features)
        odds = outputs[..., :groups].clamp(*LOGIT_RANGE).exp2()
        removal = 1 / (1 + odds[..., 1:] * energy)
        removed = z[..., 1:] * (removal if groups == SIDE**2 else removal @ self.members[1:, 1:].T)
        blend = None if guide is None else outputs[..., groups:].clamp(*BLEND_RANGE)
        if blend is not None:
            removed = torch.lerp(removed, (z - measured)[..., 1:], blend[..., 1:])

        level, from_levels = z[:, 0, :, 0], []
        shares = odds if blend is None else blend
        for seen, hint, trust, odd, share in zip(
            *(part[..., 0].unbind(1) for part in (z, measured, precision, odds, shares)), strict=True
        ):
            noise = (seen - level) / (1 + odd * ((hint - level).square() * trust + floor))
            from_levels.append(noise if blend is None else torch.lerp(noise, seen - hint, share))
            level = seen - from_levels[-1]
        removed = torch.cat([torch.stack(from_levels, 1)[..., None], removed], 3)
        return batch.noisy - self.overlap_add(removed, batch.noisy.shape), variance / (
            1 + error_head.clamp(-8, 16).exp2()
        )

    def overlap_add(self, removed: Tensor, size: tuple[int, ...]) -> Tensor:
        synthesis = torch.kron(self.back_down(), self.back_along())
        strips = removed.shape[2]
        spread = torch.ones(strips, strips).tril(1).triu(-1) / 3
        spread[0, 0] = spread[-1, -1] = 2 / 3
        taken = (removed @ synthesis.sum(1) / synthesis[0].sum()).unbind(1)
        deficit, restored = torch.zeros_like(taken[0]), []
        for light in taken:
            deficit = deficit @ spread
            restored.append(RESTORED_SHARE * deficit)
            deficit = deficit - restored[-1] + light
        patches = removed @ synthesis - torch.stack(restored, 1)[..., None] * synthesis[0]
        upper, lower = patches.unflatten(3, (2, STEP, 2, STEP)).unbind(3)
        left, right = (upper[:, 1:] + lower[:, :-1]).unbind(4)
        picture = (left[:, :, 1:] + right[:, :, :-1]).transpose(2, 3).flatten(3).flatten(1, 2)
        skip = self.shape.lead - STEP
        return picture[:, skip : skip + size[1], skip : skip + size[2]]
