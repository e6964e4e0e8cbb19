"""One pass of the adaptive filter in differentiable form. streamkf/reference/adaptive.py gives the same equations.

Pictures are (line, batch, column) in sigmas, and everything of a strip is (feature, line, batch, strip).
"""

import math

import torch
from torch import Tensor, nn

WIDTH, STEP, PAIRS = 16, 8, 7
FEATURES, OUTPUTS = 26, 26
LARGEST_WEIGHT = 3.99  # the kernel holds weights as int16 with 13 bits of fraction
FLOOR = 0.05


def _banded(lines: int, reach: int) -> Tensor:
    """(tap, line, line): tap t picks line n + t - reach, the end lines standing in for those beyond."""
    picked = (torch.arange(lines) + torch.arange(-reach, reach + 1)[:, None]).clamp(0, lines - 1)
    return nn.functional.one_hot(picked, lines).float()


def _following(z: Tensor) -> Tensor:
    return torch.cat([z[:, 1:], torch.zeros_like(z[:, :1])], 1)


class Pass(nn.Module):  # type: ignore[misc]
    def __init__(self, hidden: int, ahead: int, lag: int) -> None:
        super().__init__()
        self.ahead, self.lag = ahead, lag
        position = torch.arange(STEP) - (WIDTH - 1) / 2
        window = torch.cos(math.pi * position / WIDTH)
        phase = 2 * math.pi * position / WIDTH * torch.arange(STEP + 1)[:, None]
        self.even = nn.Parameter(window * phase.cos()[:STEP])  # the level, then pairs 1..7
        self.odd = nn.Parameter(window * phase.sin()[[8, 1, 2, 3, 4, 5, 6, 7]])  # the highest bin, then pairs 1..7
        self.blend = nn.Parameter((window**2).log())
        taps = -0.15 * torch.arange(-ahead, ahead + 1.0).square().repeat(4 * PAIRS + 5, 1)
        taps[[4 * PAIRS + 3, 4 * PAIRS + 4]] = 3 * torch.eye(2 * ahead + 1)[[ahead, ahead + 1]]
        self.taps = nn.Parameter(taps)
        self.sideways = nn.Parameter(torch.zeros(4 * PAIRS + 5))
        self.prior = nn.Parameter(torch.full((PAIRS,), -1.0))
        self.calibration = nn.Parameter(torch.full((PAIRS + 2,), -2.5))
        self.first, self.second = nn.Linear(FEATURES, hidden), nn.Linear(hidden, OUTPUTS)
        nn.init.zeros_(self.second.weight)
        self.second.bias.data = torch.tensor([-3.0] * (OUTPUTS - 1) + [0.0])

    def transforms(self) -> tuple[Tensor, Tensor, Tensor]:
        """Analysis and synthesis, (16, 16), and the weight with which each of a strip's samples is blended."""
        level = self.even[:1]
        even = torch.cat([level, self.even[1:] - self.even[1:].sum(1, keepdim=True) / level.sum() * level])
        even, odd = torch.cat([even, even.flip(1)], 1), torch.cat([self.odd, -self.odd.flip(1)], 1)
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
        shared = torch.arange(len(self.sideways)) >= PAIRS  # the powers gain nothing from their neighbours
        return self.taps.softmax(1), self.sideways.sigmoid() * 0.4 * shared

    def layers(self) -> tuple[Tensor, Tensor]:
        return self.first.weight.clamp(-LARGEST_WEIGHT, LARGEST_WEIGHT), self.second.weight.clamp(
            -LARGEST_WEIGHT, LARGEST_WEIGHT
        )

    def averaged_moments(self, bins: Tensor) -> Tensor:
        now, before = bins[:, 1:], bins[:, :-1]
        _, re, _, im = now.split([1, PAIRS, 1, PAIRS])
        _, past_re, _, past_im = before.split([1, PAIRS, 1, PAIRS])
        level_change, re_change, top_change, im_change = (now - before).square().split([1, PAIRS, 1, PAIRS])
        moments = torch.cat(
            [
                re * re + im * im,
                re_change + im_change,
                re * past_re + im * past_im,
                im * past_re - re * past_im,
                now[8:9].square(),
                top_change,
                *[level_change] * 3,
            ]
        )
        count, _, batch, strips = moments.shape
        lines = bins.shape[1]
        taps, sideways = self.windows()
        down = torch.einsum("mt,tij->mij", taps, _banded(lines, self.ahead))
        down = torch.cat([down[..., :1] + down[..., 1:2], down[..., 2:]], 2)  # line 0 borrows the moments of line 1
        across = torch.einsum("mt,tij->mji", torch.stack([sideways, 1 - 2 * sideways, sideways], 1), _banded(strips, 1))
        averaged = torch.bmm(down, moments.flatten(2)).view(count, -1, strips)
        return torch.bmm(averaged, across).view(count, lines, batch, strips)

    def identify(self, bins: Tensor) -> tuple[Tensor, Tensor, Tensor, Tensor, Tensor]:
        """a (real and imaginary), q and the shrinkage of each bin, the two real bins first, and each strip's trust."""
        power, change, lag_re, lag_im, real = self.averaged_moments(bins).split([PAIRS] * 4 + [5])
        lag_re = lag_re + self.prior.exp().view(-1, 1, 1, 1)
        size = (lag_re * lag_re + lag_im * lag_im + 1e-6).sqrt()
        features = (torch.cat([power, change, size, real]) + FLOOR).clamp(max=2.0**20).log2()
        first, second = self.layers()
        hidden = torch.addmm(self.first.bias[:, None], first, features.flatten(1)).clamp(0, 32)
        outputs = torch.addmm(self.second.bias[:, None], second, hidden).view(-1, *bins.shape[1:])
        log_q, decay, shrinkage, trust = outputs.split([9, 8, 8, 1])
        log_q = log_q + features[[23, 22, *range(PAIRS, 2 * PAIRS)]]
        top_rho, rho = (decay * -math.log(2)).sigmoid().split([1, PAIRS])
        rho = rho / size
        a_re = torch.cat([torch.ones_like(top_rho), top_rho, rho * lag_re])
        a_im = torch.cat([torch.zeros_like(real[:2]), rho * lag_im])
        q = (log_q.clamp(-14, 30) * math.log(2)).exp()
        return a_re, a_im, q, (shrinkage * -math.log(2)).sigmoid(), trust[0].clamp(-12, 12).exp2()

    def smooth(self, bins: Tensor, a_re: Tensor, a_im: Tensor, q: Tensor, shrinkage: Tensor) -> tuple[Tensor, Tensor]:
        level, re, top, im = bins.split([1, PAIRS, 1, PAIRS])
        y = torch.complex(torch.cat([level, top, re]), torch.cat([torch.zeros_like(bins[:2]), im]))
        a = torch.complex(a_re, a_im)
        p = torch.ones_like(q[:, 0])
        variances = [p]
        fading = a_re * a_re + a_im * a_im
        for fade, drive in zip(fading.unbind(1)[1:], (q + 1).unbind(1)[1:], strict=True):
            p = 1 - torch.addcmul(drive, fade, p).reciprocal()
            variances.append(p)
        gain = torch.stack(variances, 1)
        states = [y[:, 0]]
        for carry, fresh in zip((a * (1 - gain)).unbind(1)[1:], (gain * y).unbind(1)[1:], strict=True):
            states.append(torch.addcmul(fresh, carry, states[-1]))
        x = torch.stack(states, 1)
        next_a = _following(a)
        update = _following(x) - next_a * x
        back = next_a.conj() * (gain / (_following(fading) * gain + _following(q) + 1e-12))
        correction = back * update
        for _ in range(self.lag - 1):
            correction = back * (update + _following(correction))
        re, im = torch.view_as_real(x + correction).unbind(-1)
        (level, top, re), im = re.split([1, 1, PAIRS]), im[2:]
        top_kept, kept = shrinkage.split([1, PAIRS])
        return torch.cat([level, re * kept, top * top_kept, im * kept]), gain

    def forward(self, noisy: Tensor, guide: Tensor, offsets: tuple[int, ...] = (0,)) -> tuple[Tensor, Tensor]:
        """The estimate and its error variance. The first and last 16 columns lack strips, and are not to be used."""
        analysis, synthesis, blend = self.transforms()
        columns = noisy.shape[2]
        sums = 0
        for offset in offsets:

            def to_bins(picture: Tensor, offset: int = offset) -> Tensor:
                return torch.einsum("ki,lbsi->klbs", analysis, picture[..., offset:].unfold(2, WIDTH, STEP))

            observed = to_bins(noisy)
            a_re, a_im, q, shrinkage, trust = self.identify(observed if guide is noisy else to_bins(guide))
            bins, p = self.smooth(observed, a_re, a_im, q, shrinkage)
            weight = (trust / p.sum(0))[..., None]
            variance = torch.einsum("k,klbs->lbs", self.calibration.exp(), p.detach())[..., None]
            shares = weight * blend
            strips = torch.stack(
                [torch.einsum("ik,klbs->lbsi", synthesis, bins) * weight, shares, shares.detach() * variance]
            )
            left, right = (half.flatten(3) for half in strips.split(STEP, 4))
            spare = columns - offset - left.shape[3]
            sums = (
                sums
                + nn.functional.pad(left, (offset, spare))
                + nn.functional.pad(right, (offset + STEP, spare - STEP))
            )
        values, weights, variances = sums.unbind(0)  # type: ignore[attr-defined]
        weights = weights + 1e-20
        return values / weights, variances / weights.detach()
