"""The survey's running sums and network, in PyTorch. streamkf/reference/survey/network.py explains its steps."""

import torch
from torch import Tensor, nn

from streamkf.models.survey import BINS, CLASSES, FULL_COUNT, LAYERS, STEEPEST, VOTES_RETAINED

TINY = 1e-12


def soft_limited(octaves: Tensor) -> Tensor:
    return octaves / (1 + octaves.abs() / 4) / 2


def hats(place: Tensor) -> Tensor:
    return (1 - (place[..., None] - torch.arange(CLASSES)).abs()).relu()


def means(sums: Tensor) -> Tensor:
    return sums[..., 1:] / (sums[..., :1] + TINY)


class Survey(nn.Module):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.layers = nn.ModuleDict({name: nn.Linear(*sizes) for name, sizes in LAYERS.items()})
        for name in ("block_head", "vote_head", "model_head"):
            self.layers[name].weight.data *= 0.1
        self.layers["model_head"].bias.data[2 * CLASSES : -1] = -4
        self.nearness = torch.exp2(-3.0 * (torch.arange(CLASSES)[:, None] - torch.arange(CLASSES)).abs())

    def forward(self, run: dict[str, Tensor]) -> tuple[Tensor, Tensor]:
        """After each survey: the logarithm of the curve, and of the spectra as (brightness or hue, down, along)."""
        layer, usable, log_power = self.layers, run["usable"], run["log_power"]
        embedding = layer["block_embedding"](layer["block_hidden"](run["features"]).relu()).relu()
        favour, guess = layer["block_head"](embedding).unbind(-1)
        ones = torch.ones_like(log_power)[..., None]
        weighted = (usable * favour.clamp(-10, 6).exp2())[:, :, None] @ torch.cat(
            [ones, (log_power + guess)[..., None], embedding], -1
        )
        plain = usable[:, :, None] @ torch.cat([ones, log_power[..., None], embedding], -1)
        fresh = torch.cat([weighted, plain], 2)

        sums = [fresh[:, 0]]
        for new in fresh.unbind(1)[1:]:
            sums.append(VOTES_RETAINED * sums[-1] + new)
        summed = torch.stack(sums, 1)
        mean = means(summed)
        usual = mean[:, :, 0, :1]
        count = (1 + summed[:, :, 1, :1].clamp(max=FULL_COUNT)).log2() / 2 - 2
        overall = [count, soft_limited(mean[:, :, 1, :1] - usual), soft_limited((run["span"] - usual) / 3)]
        context = layer["context"](torch.cat([mean[..., 1:].flatten(2), *overall], -1)).relu()

        own = torch.cat(
            [embedding, torch.stack([soft_limited(log_power + guess - usual), run["place"] / CLASSES], -1)], -1
        )
        hidden = (layer["vote_hidden"](own) + layer["vote_bias"](context)[:, :, None]).relu()
        vote, trust = layer["vote_head"](hidden).unbind(-1)
        weights = (usable * trust.clamp(-10, 6).exp2())[..., None] * hats(run["place"])
        votes = weights.mT @ torch.cat([ones, (log_power + guess + vote)[..., None]], -1)
        classes = [votes[:, 0]]
        for new, moved in zip(votes.unbind(1)[1:], hats(run["moved"]).unbind(1)[1:], strict=True):
            classes.append(VOTES_RETAINED * (moved.mT @ classes[-1]) + new)
        return self._noise_model(torch.stack(classes, 1), context, usual, run["colour"])

    def _noise_model(self, classes: Tensor, context: Tensor, usual: Tensor, colour: Tensor) -> tuple[Tensor, Tensor]:
        whole = classes.sum(2, keepdim=True)
        middle = means(whole)[..., 0]
        apart = means(self.nearness @ classes + TINY * whole)[..., 0] - middle
        shares = (classes[..., 0] / (whole[..., 0] + TINY) + 2**-8).log2() / 3 + 1
        inputs = torch.cat([context, shares, soft_limited(apart), soft_limited(middle - usual)], -1)
        outputs = self.layers["model_head"](self.layers["model_hidden"](inputs).relu())
        belief, shift, falls, tint = outputs.split([CLASSES, CLASSES, 4 * (BINS - 1), 1], -1)
        curve = middle + (1 + belief).clamp(0, 2) * apart + shift
        falls = nn.functional.pad(falls.clamp(-20, 4).exp2().unflatten(-1, (2, 2, BINS - 1)).cumsum(-1), (1, 0))
        spectra = -falls / (1 + (falls / STEEPEST) ** 2).sqrt()
        bins = torch.tensor([0.5, *[1] * (BINS - 2), 0.5]) / (BINS - 1)
        spectra = spectra - (spectra.exp2() @ bins).log2()[..., None]
        hue = 1.5 / (1 + 0.5 * tint.clamp(-10, 10).exp2())  # of the power; brightness has 3 - 2 × this
        tints = torch.stack([3 - 2 * hue, hue], 2).log2() * colour[:, None, None]
        return curve, tints[..., None] + spectra[..., 0, :, None] + spectra[..., 1, None, :]
