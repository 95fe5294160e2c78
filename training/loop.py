"""The training loop, and validation on pictures that it never learns from."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from training.lessons import KINDS, draw_kind, possible_kinds
from training.losses import WEIGHTS, loss_terms
from training.model import Auto
from training.pictures import Shelves
from training.samples import Pool, Samples, joined_samples, make_samples

# In lessons, of two samples each.
BATCH, FRESH_PER_STEP, POOL_SIZE = 20, 4, 16_000
_WARM_UP_STEPS, _REPORT_EVERY, _VALIDATION_SAMPLES = 60, 2000, 48
_MOMENTUM, _DECAY = 0.92, 0.03


class Plan(NamedTuple):
    steps: int
    rate: float
    seed: int = 0
    compiled: bool = False


class Muon:
    """Momentum whose matrix is made orthogonal (Jordan et al. 2024). It learns faster than Adam.

    PyTorch's own takes no convolutions, and works in bfloat16, which most CPUs only emulate.
    """

    def __init__(self, matrices: list[Tensor]) -> None:
        self._momenta = {matrix: torch.zeros_like(matrix) for matrix in matrices}

    @torch.no_grad()
    def step(self, rate: float) -> None:
        for matrix, momentum in self._momenta.items():
            assert matrix.grad is not None
            momentum.lerp_(matrix.grad, 1 - _MOMENTUM)
            step = matrix.grad.lerp(momentum, _MOMENTUM).flatten(1)
            step = step / (step.norm() + 1e-9)
            for _ in range(5):
                gram = step @ step.T
                series = torch.addmm(gram, gram, gram, beta=-4.775, alpha=2.0315)
                step = torch.addmm(step, series, step, beta=3.4445)
            matrix.mul_(1 - rate * _DECAY).sub_(step.view(matrix.shape), alpha=rate)


def train(
    model: Auto, shelves: Shelves, held_out: Shelves, plan: Plan, save: Callable[[], None]
) -> None:
    """Calls `save` whenever the weights do best so far on the held-out pictures."""
    random, pool = np.random.default_rng(plan.seed), Pool(POOL_SIZE)
    checks = validation_batches(held_out, min(_VALIDATION_SAMPLES, plan.steps))
    named = dict(model.named_parameters())
    is_inner = {
        name: values.dim() > 1 and "choices" not in name and "light" not in name
        for name, values in named.items()
    }
    muon = Muon([named[name] for name in named if is_inner[name]])
    adam = torch.optim.Adam(
        [named[name] for name in named if not is_inner[name]], betas=(0.9, 0.98)
    )
    began, losses, least = time.perf_counter(), [], math.inf

    for step in range(1, plan.steps + 1):
        # The pool fills faster at first, or its first samples would be learnt by heart.
        for _ in range(BATCH if step < 150 else FRESH_PER_STEP):
            pool.add(make_samples(draw_kind(shelves, random), shelves, random))
        batch = pool.batch(BATCH, random)
        loss = (loss_terms(model(batch, plan.compiled), batch, plan.compiled) @ WEIGHTS).mean()
        model.zero_grad()
        loss.backward()  # type: ignore[no-untyped-call]
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1, error_if_nonfinite=True)
        rate = plan.rate * min(step / _WARM_UP_STEPS, 1, 1.4 * (1.005 - step / plan.steps))
        adam.param_groups[0]["lr"] = rate / 5
        adam.step()
        muon.step(rate)

        losses.append(loss.item())
        if step % _REPORT_EVERY == 0 or step == plan.steps:
            minutes = (time.perf_counter() - began) / 60
            print(f"step {step}, {minutes:.1f} min: loss {np.mean(losses[-200:]):.4f}")
            held_out_loss, report = validate(model, checks)
            print(report, flush=True)
            if held_out_loss <= least:
                least = held_out_loss
                save()


def validation_batches(held_out: Shelves, count: int) -> dict[str, Samples]:
    random = np.random.default_rng(0)
    return {
        kind: joined_samples([make_samples(kind, held_out, random) for _ in range(count)])
        for kind in possible_kinds(held_out)
    }


@torch.no_grad()
def validate(model: Auto, batches: dict[str, Samples]) -> tuple[float, str]:
    """The mean loss; and each kind's PSNR against its target, and how often it is corrected."""
    losses, scores = [], []
    for kind, batch in batches.items():
        result = model(batch)
        losses.append((loss_terms(result, batch) @ WEIGHTS).mean().item())
        errors = (result.picture - batch.wanted / 255).square().mean((1, 2, 3))
        psnr = -10 * errors.clamp(min=1e-4).log10().mean()
        scores.append(f"{kind} {psnr:.1f} dB {(result.need > 0).float().mean():.0%}")
    if not losses:
        return 0, "  too few pictures to hold any out"
    loss = float(np.average(losses, weights=[KINDS[kind].share for kind in batches]))
    return loss, f"  held out: loss {loss:.4f}; {', '.join(scores)}"
