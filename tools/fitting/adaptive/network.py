"""One pass of the adaptive filter in differentiable form. streamkf/reference/adaptive.py gives the same equations.

It leaves out the two rules for bins of hundreds of sigmas, which take over where the examples run out.
Pictures are (line, batch, column) in sigmas, and everything of a strip is (feature, line, batch, strip).
"""

import math

import torch
from torch import Tensor, nn
from torch.nn.functional import one_hot, pad

WIDTH, STEP, PAIRS = 16, 8, 7
MOMENTS, FEATURES, OUTPUTS = 33, 26, 20
LARGEST_WEIGHT = 3.99  # the kernel holds weights as int16 with 13 bits of fraction
FLOOR = 0.05
LN2 = math.log(2)


def _following(z: Tensor) -> Tensor:
    return torch.cat([z[:, 1:], torch.zeros_like(z[:, :1])], 1)


def _each_bin(values: Tensor) -> Tensor:
    return values[..., None, None, None]


class Pass(nn.Module):  # type: ignore[misc]
    """`group` lines share a model. Moments reach `reach` groups either way, and the smoother `lag` groups ahead."""

    def __init__(self, hidden: int, group: int, reach: int, lag: int) -> None:
        super().__init__()
        self.group, self.reach, self.lag = group, reach, lag
        window = torch.sin(math.pi * (torch.arange(STEP) + 1.2) / (WIDTH + 1.4))
        self.window, self.blend = nn.Parameter(window.log()), nn.Parameter(2.5 * window.log())
        span = (2 * reach + 1) * group
        taps = -0.15 * (torch.arange(span) - (span - 1) / 2).square().repeat(MOMENTS, 1)
        taps[-3:-1] = 3 * torch.eye(span)[[reach * group, reach * group + 1]]
        self.taps = nn.Parameter(taps)
        self.sideways = nn.Parameter(torch.zeros(MOMENTS))
        self.prior = nn.Parameter(torch.full((PAIRS,), -1.0))
        self.decay = nn.Parameter(torch.full((PAIRS + 1,), 2.0))
        self.taper = nn.Parameter(torch.linspace(0.0, 3.0, (lag + 1) * group - 1))
        self.calibration = nn.Parameter(torch.full((PAIRS + 2,), -2.5))
        self.first, self.second = nn.Linear(FEATURES, hidden), nn.Linear(hidden, OUTPUTS)
        nn.init.zeros_(self.second.weight)
        self.second.bias.data = torch.tensor([-3.0] * 10 + [-0.7] + [-3.0] * 8 + [0.0])

    def transforms(self) -> tuple[Tensor, Tensor, Tensor]:
        """Analysis and synthesis, (16, 16), and the weight with which each of a strip's samples is blended."""
        window = torch.cat([self.window, self.window.flip(0)]).exp()
        phase = 2 * math.pi * (torch.arange(WIDTH) + 0.5) / WIDTH * torch.arange(STEP + 1)[:, None]
        even, odd = window * phase.cos()[:STEP], window * phase.sin()[[8, 1, 2, 3, 4, 5, 6, 7]]
        even = torch.cat([even[:1], even[1:] - even[1:].sum(1, keepdim=True) / window.sum() * window])
        # White noise of variance 1 gets that variance in each bin, real or complex.
        even_energy, odd_energy = even.square().sum(1, keepdim=True), odd.square().sum(1, keepdim=True)
        both = even_energy[1:] + odd_energy[1:]
        analysis = torch.cat(
            [even / torch.cat([even_energy[:1], both]).sqrt(), odd / torch.cat([odd_energy[:1], both]).sqrt()]
        )
        blend = torch.cat([self.blend, self.blend.flip(0)]).exp()
        return analysis, blend[:, None] * torch.linalg.inv(analysis), blend

    def windows(self) -> tuple[Tensor, Tensor]:
        """For each moment: its taps down the lines, and the share of each neighbouring strip."""
        shared = torch.arange(MOMENTS) >= PAIRS  # the powers gain nothing from their neighbours
        # The complex bins' moments are summed over a group first, so its lines share a tap.
        summed, single = self.taps.split([4 * PAIRS, 5])
        summed = summed.unflatten(1, (-1, self.group)).mean(2).repeat_interleave(self.group, 1)
        return torch.cat([summed, single]).softmax(1), self.sideways.sigmoid() * 0.4 * shared

    def layers(self) -> list[Tensor]:
        return [layer.weight.clamp(-LARGEST_WEIGHT, LARGEST_WEIGHT) for layer in (self.first, self.second)]

    def averaged_moments(self, bins: Tensor) -> Tensor:
        """One set for each group of lines. Beyond either end, the last two lines repeat."""
        lines, batch, strips = bins.shape[1:]
        beyond = self.reach * self.group
        numbers = torch.arange(-beyond - 1, lines + beyond)
        numbers = torch.where(numbers < 0, numbers % 2, numbers.clamp(max=lines - 2 + (numbers - lines) % 2))
        extended = bins.index_select(1, numbers)
        now, before = extended[:, 1:], extended[:, :-1]
        _, re, top, im = now.split([1, PAIRS, 1, PAIRS])
        _, past_re, _, past_im = before.split([1, PAIRS, 1, PAIRS])
        level_change, re_change, top_change, im_change = (now - before).square().split([1, PAIRS, 1, PAIRS])
        lag_re, lag_im = re * past_re + im * past_im, im * past_re - re * past_im
        moments = torch.cat(
            [re * re + im * im, re_change + im_change, lag_re, lag_im, top * top, top_change, *[level_change] * 3]
        )
        taps, sideways = self.windows()
        picked = torch.arange(0, lines, self.group) + torch.arange(taps.shape[1])[:, None]
        down = torch.einsum("mt,tij->mij", taps, one_hot(picked).float())
        neighbours = one_hot((torch.arange(strips) + torch.arange(-1, 2)[:, None]).clamp(0, strips - 1)).float()
        across = torch.einsum("mt,tij->mji", torch.stack([sideways, 1 - 2 * sideways, sideways], 1), neighbours)
        averaged = torch.bmm(down, moments.flatten(2)).view(MOMENTS, -1, strips)
        return torch.bmm(averaged, across).view(MOMENTS, -1, batch, strips)

    def identify(self, bins: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """For each line: a, q and the shrinkage of each bin, real bins first, and the strip's trust."""
        power, change, lag_re, lag_im, real = self.averaged_moments(bins).split([PAIRS] * 4 + [5])
        lag_re = lag_re + _each_bin(self.prior.exp())
        size = (lag_re * lag_re + lag_im * lag_im + 1e-6).sqrt()
        features = (torch.cat([power, change, size, real]) + FLOOR).clamp(max=2.0**20).log2()
        first, second = self.layers()
        hidden = torch.addmm(self.first.bias[:, None], first, features.flatten(1)).clamp(0, 32)
        outputs = torch.addmm(self.second.bias[:, None], second, hidden).view(-1, *size.shape[1:])
        log_q, shrinkage, trust = outputs.split([10, 9, 1])
        q = ((log_q + features[[23, 24, 22, *range(PAIRS, 2 * PAIRS)]]).clamp(-14, 30) * LN2).exp()
        level_q, q = q.split([2, 8])  # the level has a q for each line of a group

        def each_line(values: Tensor) -> Tensor:
            return values[:, :, None].expand(-1, -1, self.group, -1, -1).flatten(1, 2)

        top_decay, decay = _each_bin(self.decay.sigmoid()).split([1, PAIRS])
        a_re = torch.cat([torch.ones_like(trust), top_decay.expand_as(trust), decay / size * lag_re])
        a = torch.complex(a_re, torch.cat([torch.zeros_like(level_q), decay / size * lag_im]))
        q = torch.cat([level_q[: self.group].transpose(0, 1).flatten(0, 1)[None], each_line(q)])
        shrinkage = 1 - (shrinkage.clamp(max=0) * LN2).exp()
        return each_line(a), q, each_line(shrinkage), each_line(trust.clamp(-12, 12).exp2())[0]

    def smooth(self, bins: Tensor, a: Tensor, q: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The smoothed bins, how far the level stands out from the lines either side of it, and P."""
        level, re, top, im = bins.split([1, PAIRS, 1, PAIRS])
        y = torch.complex(torch.cat([level, top, re]), torch.cat([torch.zeros_like(bins[:2]), im]))
        fading = _each_bin(pad(self.decay.sigmoid().square(), (1, 0), value=1.0))
        variances = [torch.ones_like(q[:, 0])]
        for drive in (q + 1).unbind(1)[1:]:
            variances.append(1 - torch.addcmul(drive, fading[:, 0], variances[-1]).reciprocal())
        gain = torch.stack(variances, 1)
        states = [y[:, 0]]
        for carry, fresh in zip((a * (1 - gain)).unbind(1)[1:], (gain * y).unbind(1)[1:], strict=True):
            states.append(torch.addcmul(fresh, carry, states[-1]))
        x = torch.stack(states, 1)
        next_a = _following(a)
        update = _following(x) - next_a * x
        back = next_a.conj() * (gain / (fading * gain + _following(q) + 1e-12))
        corrections: list[Tensor] = []  # the k-th takes in k + 1 more lines
        for share in _each_bin(pad(self.taper.sigmoid()[:, None], (0, PAIRS + 1), value=1.0)):
            corrections.append(back * (update * share + (_following(corrections[-1]) if corrections else 0)))

        def by_place(options: list[Tensor]) -> Tensor:
            return torch.stack([options[-1 - i][:, i :: self.group] for i in range(self.group)], 2).flatten(1, 2)

        smoothed = x + by_place(corrections)
        below = by_place([_following((x[:1] + correction[:1]).real) for correction in corrections[:-1]])
        level = smoothed[:1].real
        above, below = torch.cat([level[:, :1], level[:, :-1]], 1), torch.cat([below[:, :-1], level[:, -1:]], 1)
        return smoothed, level - (above + below) / 2, gain

    def forward(self, noisy: Tensor, guide: Tensor, offsets: tuple[int, ...] = (0,)) -> tuple[Tensor, Tensor]:
        """The estimate and its error variance. The first and last 12 columns lack strips, and are not to be used."""
        analysis, synthesis, blend = self.transforms()

        def to_bins(picture: Tensor, offset: int) -> Tensor:
            return torch.einsum("ki,lbsi->klbs", analysis, picture[..., offset:].unfold(2, WIDTH, STEP))

        halves = []
        for offset in offsets:
            observed = to_bins(noisy, offset)
            a, q, shrinkage, trust = self.identify(observed if guide is noisy else to_bins(guide, offset))
            smoothed, bump, p = self.smooth(observed, a, q)
            level, rest = torch.view_as_real(smoothed).split([1, PAIRS + 1])
            re, im = (rest * shrinkage[1:, ..., None]).unbind(-1)
            bins = torch.cat([level[..., 0] - shrinkage[:1] * bump, re[1:], re[:1], im[1:]])
            last = p[:, self.group - 1 :: self.group].repeat_interleave(self.group, 1)  # a group has one weight
            weight = (trust / last.sum(0))[..., None]
            variance = torch.einsum("k,klbs->lbs", self.calibration.exp(), last.detach())[..., None]
            shares = weight * blend
            strips = [torch.einsum("ik,klbs->lbsi", synthesis, bins) * weight, shares, shares.detach() * variance]
            for start, half in zip((offset, offset + STEP), torch.stack(strips).split(STEP, 4), strict=True):
                halves.append(pad(half.flatten(3), (start, noisy.shape[2] - start - half.shape[3] * STEP)))
        values, weights, variances = sum(halves[1:], halves[0]).unbind(0)
        weights = weights + 1e-20
        return values / weights, variances / weights.detach()
