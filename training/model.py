"""`auto` in PyTorch: the two networks, around the product's own formulas."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch._functorch import config as functorch_config
from torch.fx.experimental.proxy_tensor import make_fx
from torch.nn.functional import avg_pool2d, interpolate, relu

from training.lessons import KINDS
from training.samples import Sample
from training.traced import Traced, constants_of, joined, planes_of
from unhaze_kernels.methods.auto.balance import CHOICES, Balance, choose_balance
from unhaze_kernels.methods.auto.features import balanced_features
from unhaze_kernels.methods.auto.levels import Levels
from unhaze_kernels.methods.auto.look import AutoLook, look_constants
from unhaze_kernels.methods.auto.shaping import shape
from unhaze_kernels.methods.auto.weights import (
    CONTEXT,
    GREATEST_OUTPUT,
    GREATEST_WEIGHT,
    SHAPES,
    VERSION,
    read_arrays,
)
from unhaze_kernels.render.pixel import Pixel


class Result(NamedTuple):
    picture: Tensor
    transmission: Tensor
    light: Tensor
    kind: Tensor
    """A guess at the kind of lesson, which helps it to tell them apart. It is not saved."""


class Auto(nn.ModuleDict):
    def __init__(self) -> None:
        super().__init__({name: _layer(*size) for name, size in SHAPES.items()})
        self["kind_choices"] = _layer(len(KINDS), SHAPES["dense_choices"][1])
        with torch.no_grad():
            for name in ("dense_choices", "cell_choices", "kind_choices"):
                for values in self[name].parameters():
                    values.mul_(0.1)
        self.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def judge_whole(self, batch: Sample) -> tuple[Tensor, Tensor, Tensor]:
        half = relu(self["whole_half"](_for_layers(batch.whole_features)))
        quarter = relu(self["whole_quarter"](avg_pool2d(half, 2)))
        quarter = quarter + relu(self["more_quarter"](quarter))
        eighth = relu(self["whole_eighth"](avg_pool2d(quarter, 2)))
        eighth = eighth + relu(self["more_eighth"](eighth))
        cells = half.permute(0, 2, 3, 1).flatten(1, 2)
        pooled = [
            cells.mean(1),
            quarter.mean((2, 3)),
            eighth.mean((2, 3)),
            eighth.amax((2, 3)),
            batch.summary,
        ]
        hidden = relu(self["dense_first"](torch.cat(pooled, 1)))
        for name in ("dense_second", "dense_third"):
            hidden = hidden + relu(self[name](hidden))
        picked = torch.softmax(self["light"](cells)[..., 0], 1)
        light = (batch.whole_colour.flatten(2) * picked[:, None]).sum(2)
        outputs = self["dense_choices"](hidden).clamp(-GREATEST_OUTPUT, GREATEST_OUTPUT)
        return outputs, light, self["kind_choices"](hidden)

    def judge_cells(self, features: Tensor, context: Tensor) -> Tensor:
        first, second, last, *gains = torch.split(context[..., None, None], list(CONTEXT), 1)
        half = relu(self["down_half"](avg_pool2d(features, 2)) + first) * (1 + gains[0])
        quarter = relu(self["down_quarter"](avg_pool2d(half, 2)) + second)
        quarter = relu(self["up_quarter"](relu(self["across"](quarter)) * (1 + gains[1])))
        half = self["up_half"](half + _doubled(quarter))
        cells = relu(self["own"](features) + _doubled(half)) * (1 + gains[2])
        choices: Tensor = self["cell_choices"](cells).contiguous() + last
        return choices

    def forward(self, batch: Sample, compiled: bool = False) -> Result:
        def run(formula: Callable[..., Tensor], *tensors: Tensor) -> Tensor:
            return fused(formula, *tensors) if compiled else formula(*tensors)

        outputs, light, kind = self.judge_whole(batch)
        levels = Levels.unpack(planes_of(batch.levels))
        balance = choose_balance(planes_of(outputs[:, :CHOICES]), levels, planes_of(light))
        matrix, *limits = look_constants(levels, balance)
        packed, constants = joined(balance.pack()), joined([*matrix, *limits])

        features = run(_features, batch.features, batch.colour, packed.detach())
        choices = self.judge_cells(_for_layers(features), outputs[:, CHOICES:])
        maps = run(_maps, choices, batch.detail, batch.around, packed)
        down, across = (_stretching(side) for side in maps.shape[2:])
        picture = run(_render, batch.seen / 255, down @ maps[:, :5] @ across.T, constants)
        return Result(picture, maps[:, 5], joined(balance.light), kind)

    def save(self, path: Path) -> None:
        arrays: dict[str, Any] = {
            name: values.clamp(-GREATEST_WEIGHT, GREATEST_WEIGHT).contiguous().half().numpy()
            for name, values in self.state_dict().items()
            if name.partition(".")[0] in SHAPES
        }
        with path.open("wb") as file:
            np.savez(file, version=VERSION, **arrays)

    def load(self, path: Path) -> None:
        arrays = read_arrays(path.read_bytes())
        saved = {name: torch.from_numpy(each) for name, each in arrays.items()}
        self.load_state_dict(self.state_dict() | saved)


def _layer(results: int, sources: int, side: int = 0, _: int = 0) -> nn.Module:
    layer: nn.Conv2d | nn.Linear = (
        nn.Conv2d(sources, results, side, padding=side // 2)
        if side
        else nn.Linear(sources, results)
    )
    nn.init.kaiming_normal_(layer.weight, a=1)
    return layer


def _for_layers(features: Tensor) -> Tensor:
    return features.to(torch.float32, memory_format=torch.channels_last)


def _doubled(planes: Tensor) -> Tensor:
    return interpolate(planes, scale_factor=2, mode="bilinear")


@cache
def _stretching(side: int) -> Tensor:
    """The same as a matrix, which is faster for a few large planes."""
    return interpolate(torch.eye(side)[None], scale_factor=2, mode="linear")[0].T.contiguous()


def _features(plain: Tensor, colour: Tensor, balance: Tensor) -> Tensor:
    balanced = balanced_features(planes_of(colour), Balance.unpack(constants_of(balance)))
    return torch.cat([plain.float(), joined(balanced)], 1)


def _maps(choices: Tensor, detail: Tensor, around: Tensor, balance: Tensor) -> Tensor:
    maps = shape(planes_of(choices), Traced(detail), planes_of(around), *constants_of(balance))
    return joined(maps)


def _render(seen: Tensor, maps: Tensor, constants: Tensor) -> Tensor:
    *matrix, steepest, highlight_slope, vivid = constants_of(constants)
    look = AutoLook(planes_of(maps), matrix, steepest, highlight_slope, vivid)
    return joined(look.shade(Pixel(planes_of(seen))))


# Storing a formula's comparisons for the backward pass is far slower than doing them again.
functorch_config.activation_memory_budget = 0
_FUSED: dict[Callable[..., Tensor], Callable[..., Tensor]] = {}


def fused(formula: Callable[..., Tensor], *tensors: Tensor) -> Tensor:
    """Compiled for the shapes that it first gets. That needs a C++ compiler, and a minute."""
    if formula not in _FUSED:
        graph = make_fx(formula)(*(tensor.detach() for tensor in tensors))
        _FUSED[formula] = torch.compile(graph, dynamic=False)
    return _FUSED[formula](*tensors)
