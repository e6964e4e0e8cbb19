"""The gradient descent that both fits use."""

import time
from collections.abc import Callable

import torch
from torch import Tensor, nn

REPORTS = 20


def descend(model: nn.Module, loss: Callable[[], Tensor], steps: int, rate: float) -> None:
    """Muon for the layers' matrices and Adam for the rest, at a rate that falls straight to zero."""
    matrices = [each.weight for each in model.modules() if isinstance(each, nn.Linear) and each.out_features > 1]
    others = [each for each in model.parameters() if not any(each is matrix for matrix in matrices)]
    optimisers = {torch.optim.Muon(matrices, weight_decay=0.01): rate, torch.optim.Adam(others, fused=True): rate / 3}
    stretch, summed = max(steps // REPORTS, 1), 0.0
    for step in range(1, steps + 1):
        value = loss()
        model.zero_grad()
        value.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1, error_if_nonfinite=True)
        for optimiser, peak in optimisers.items():
            optimiser.param_groups[0]["lr"] = peak * min(step / 100, 1 - (step - 1) / steps)
            optimiser.step()
        summed += value.item()
        if step % stretch == 0:
            print(f"step {step}: loss {summed / stretch:.4f}, after {time.process_time() / 60:.1f} min", flush=True)
            summed = 0.0


def use_one_core(seed: int) -> None:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
