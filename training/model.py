"""`auto` in PyTorch: the network, around the product's own formulas."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch._functorch import config as functorch_config
from torch.fx.experimental.proxy_tensor import make_fx
from torch.nn.functional import avg_pool2d, conv2d, interpolate, linear, relu

from training.lessons import KINDS
from training.samples import Samples
from training.traced import Traced, constants_of, joined, planes_of
from unhaze_kernels.methods.auto import casts, network, shaping
from unhaze_kernels.methods.auto.cells import GRID, HALF_GRID
from unhaze_kernels.methods.auto.levels import Levels
from unhaze_kernels.methods.auto.look import AutoLook
from unhaze_kernels.methods.auto.network import CONTEXT, GREATEST_OUTPUT, SHAPES, WHOLE_CHOICES
from unhaze_kernels.methods.auto.surroundings import Surroundings
from unhaze_kernels.ops.layers import Layer
from unhaze_kernels.ops.resample import filter_matrix
from unhaze_kernels.render.pixel import Pixel

# A window's middle weight is used once and the others four times, so they learn more slowly.
_RING_SCALES = torch.tensor([1, 0.4, 0.4])
_RINGS = torch.tensor(np.eye(3, dtype=np.float32)[:, network.RINGS.ravel()]) * _RING_SCALES[:, None]
_TO_ENDS, _FROM_ENDS = torch.tensor(shaping.TO_ENDS), torch.tensor(shaping.FROM_ENDS)
# The lengths of what `_whole` returns: constants for the amounts and the shaping, curve and light.
_WHOLE = [3, 10, 4, 3]


class Result(NamedTuple):
    """With the full effort, whatever the need."""

    picture: Tensor
    transmission: Tensor
    light: Tensor
    tint: Tensor
    need: Tensor
    haze: Tensor
    """Both before their sigmoid."""
    kind: Tensor
    """A guess at the kind of lesson, which helps it to tell them apart. It is not saved."""


class _Layer(nn.Module):
    def __init__(self, shape: tuple[int, ...], scale: float) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(shape) * scale / np.prod(shape[1:]) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(shape[0]))

    def forward(self, values: Tensor) -> Tensor:
        if self.weight.dim() == 3:
            return conv2d(
                values, torch.unflatten(self.weight @ _RINGS, 2, (3, 3)), self.bias, padding=1
            )
        return linear(values.movedim(1, -1), self.weight, self.bias).movedim(-1, 1)


class Auto(nn.ModuleDict):
    def __init__(self) -> None:
        shapes = SHAPES | {"kind_choices": (len(KINDS), SHAPES["dense_choices"][1])}
        super().__init__(
            {name: _Layer(size, 0.1 if "choices" in name else 1) for name, size in shapes.items()}
        )

    def judge(self, batch: Samples) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Choices for the whole picture and for its places, the light, and the kind of lesson."""
        features = batch.features.to(torch.float32, memory_format=torch.channels_last)
        level, levels = relu(self["cells"](features)), []
        for name in ("half", "quarter", "eighth"):
            level = relu(self[f"down_{name}"](avg_pool2d(level, 2)))
            level = level + relu(self[f"more_{name}"](level))
            levels.append(level)
        half, quarter, eighth = levels
        cells = [each.movedim(1, -1).flatten(1, 2) for each in levels]
        peaks = cells[0].max(1).values, cells[2].max(1).values
        pooled = torch.cat([*(each.mean(1) for each in cells), *peaks, batch.summary], 1)
        hidden = relu(self["dense_first"](pooled))
        for name in ("dense_second", "dense_third"):
            hidden = hidden + relu(self[name](hidden))
        outputs = self["dense_choices"](hidden).clamp(-GREATEST_OUTPUT, GREATEST_OUTPUT)
        picked = torch.softmax(self["light"](half).flatten(1), 1)
        light = (batch.colour.flatten(2) * picked[:, None]).sum(2)

        context = outputs[:, WHOLE_CHOICES:, None, None]
        bias, quarter_gain, half_gain, last_bias = torch.split(context, list(CONTEXT), 1)
        quarter = relu(quarter + _doubled(self["from_eighth"](eighth) + bias)) * (1 + quarter_gain)
        wider = self["from_quarter"](relu(self["up_quarter"](quarter)))
        half = relu(self["from_half"](half) + _doubled(wider)) * (1 + half_gain)
        places = self["cell_choices"](half).contiguous() + last_bias
        return outputs[:, :WHOLE_CHOICES], places, light, self["kind_choices"](hidden)

    def forward(self, batch: Samples, compiled: bool = False) -> Result:
        def run(formula: Callable[..., Tensor], *tensors: Tensor) -> Tensor:
            return fused(formula, *tensors) if compiled else formula(*tensors)

        choices, places, light, kind = self.judge(batch)
        whole = run(_whole, choices.contiguous(), batch.levels, light)
        veil, constants, curve, light = (
            part.contiguous() for part in torch.split(whole, _WHOLE, 1)
        )
        amounts, around = run(_amounts, places, veil), batch.surroundings
        smooth = _filtered(amounts, "gaussian", shaping.AMOUNTS_BLUR, HALF_GRID[0])
        flatness = avg_pool2d(Surroundings.unpack(around.unbind(1)).flatness, 2)
        flats = joined(shaping.asked_for_flats(planes_of(smooth), Traced(flatness)))
        corners = _TO_ENDS @ flats @ _TO_ENDS.T
        flats = _FROM_ENDS @ (corners[:, :-1] / corners[:, -1:]) @ _FROM_ENDS.T
        smooth = torch.cat([smooth, flats], 1)
        maps = run(_maps, around, _filtered(smooth, "tent", 1, GRID[0]), constants)
        tint = run(_tint, around, maps)
        stretched = _filtered(maps[:, :5], "tent", 1, batch.seen.shape[-1])
        picture = run(_render, batch.seen / 255, stretched, torch.cat([constants, tint, curve], 1))
        return Result(picture, amounts[:, -1], light, tint, choices[:, -2], choices[:, -1], kind)

    def layers(self) -> dict[str, tuple[Tensor, Tensor]]:
        """Each one's weights and bias, as the file has them."""
        values, layers = self.state_dict(), {}
        for name in SHAPES:
            weight, bias = values[f"{name}.weight"], values[f"{name}.bias"]
            layers[name] = weight * _RING_SCALES if weight.dim() == 3 else weight, bias
        return layers

    def load(self, layers: dict[str, Layer]) -> None:
        saved = {}
        for name, arrays in layers.items():
            weight, bias = map(torch.from_numpy, arrays)
            saved[f"{name}.weight"] = weight / _RING_SCALES if weight.dim() == 3 else weight
            saved[f"{name}.bias"] = bias
        self.load_state_dict(self.state_dict() | saved)


def _doubled(planes: Tensor) -> Tensor:
    return interpolate(planes, scale_factor=2, mode="bilinear")


def _filtered(planes: Tensor, profile: Any, width: float, side: int) -> Tensor:
    matrix = _matrix(profile, width, planes.shape[-1], side)
    return matrix @ planes @ matrix.T


@cache
def _matrix(profile: Any, width: float, old: int, new: int) -> Tensor:
    return torch.tensor(filter_matrix(profile, width, old, new), dtype=torch.float32)


def _whole(choices: Tensor, levels: Tensor, light: Tensor) -> Tensor:
    given = planes_of(choices), Levels.unpack(planes_of(levels)), planes_of(light)
    balance, curve, *_ = network.choose_whole(*given)
    constants = *network.amount_constants(balance), *shaping.constants_of(balance)
    return joined([*constants, *curve, *balance.light])


def _amounts(choices: Tensor, veil: Tensor) -> Tensor:
    return joined(network.choose_amounts(planes_of(choices), *constants_of(veil)))


def _maps(around: Tensor, smooth: Tensor, constants: Tensor) -> Tensor:
    return joined(shaping.shape(planes_of(around), planes_of(smooth), *constants_of(constants)))


def _tint(around: Tensor, maps: Tensor) -> Tensor:
    planes = planes_of(maps)
    averaged = casts.to_average(planes_of(around), planes[2], planes[shaping.MAPS :])
    return joined(casts.short_of_red(casts.means_of(planes_of(joined(averaged).mean((2, 3))))))


def _render(seen: Tensor, maps: Tensor, constants: Tensor) -> Tensor:
    numbers = constants_of(constants)
    look = AutoLook(planes_of(maps), numbers[2:10], numbers[10:12], *numbers[12:])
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
