"""The two small networks. `training/model.py` is their twin in PyTorch."""

from functools import lru_cache
from itertools import accumulate

import numpy as np

from unhaze_kernels.methods.auto.cells import GRID, HALF_GRID
from unhaze_kernels.methods.auto.weights import CONTEXT, GREATEST_OUTPUT, SHAPES, Weights
from unhaze_kernels.ops.layers import Layers
from unhaze_kernels.ops.statistics import normalised
from unhaze_kernels.types import Colour, Floats, Planes


def judge_whole(
    weights: Weights, features: Planes, colour: Planes, summary: Floats
) -> tuple[Floats, Colour]:
    """Choices for the whole picture and then the cells' context; and the colour of the light.

    The planes are on the half grid. The light is the mean colour of the cells that it picks.
    """

    def dense(name: str, values: Floats) -> Floats:
        matrix, bias = weights[name]
        result: Floats = np.einsum("rs,s->r", matrix, values) + bias
        return result

    half, quarter, eighth = _layers_for_whole(weights)(features)
    pooled = [
        half.mean(axis=(1, 2)),
        quarter.mean(axis=(1, 2)),
        eighth.mean(axis=(1, 2)),
        eighth.max(axis=(1, 2)),
        summary,
    ]
    hidden = np.maximum(dense("dense_first", np.concatenate(pooled)), 0)
    for name in ("dense_second", "dense_third"):
        hidden += np.maximum(dense(name, hidden), 0)
    scores = np.einsum("c,cyx->yx", weights["light"][0][0], half)
    picked = normalised(np.exp(scores - scores.max()))
    choices = dense("dense_choices", hidden).clip(-GREATEST_OUTPUT, GREATEST_OUTPUT)
    return choices, np.einsum("cyx,yx->c", colour, picked)


@lru_cache(maxsize=5)
def _layers_for_whole(weights: Weights) -> Layers:
    net = Layers(SHAPES["whole_half"][1], HALF_GRID)
    half = net.convolve(net.given, weights["whole_half"])
    quarter = net.convolve(net.halve(half), weights["whole_quarter"])
    quarter = net.add(quarter, net.convolve(quarter, weights["more_quarter"]))
    eighth = net.convolve(net.halve(quarter), weights["whole_eighth"])
    eighth = net.add(eighth, net.convolve(eighth, weights["more_eighth"]))
    return net.returns(half, quarter, eighth)


@lru_cache(maxsize=5)
def layers_for_cells(weights: Weights) -> Layers:
    """Choices for each cell. Each sees a third of the way across, so nothing far can jolt it."""
    first, second, last, of_half, of_quarter, of_cells, length = accumulate(CONTEXT, initial=0)
    net = Layers(SHAPES["own"][1], GRID, length)
    half = net.convolve(net.halve(net.given), weights["down_half"], bias=first, gain=of_half)
    quarter = net.convolve(net.halve(half), weights["down_quarter"], bias=second)
    quarter = net.convolve(quarter, weights["across"], gain=of_quarter)
    quarter = net.convolve(quarter, weights["up_quarter"])
    half = net.convolve(net.add(half, net.double(quarter)), weights["up_half"], relu=False)
    own = net.convolve(net.given, weights["own"], relu=False)
    cells = net.add(own, net.double(half), relu=True, gain=of_cells)
    return net.returns(net.convolve(cells, weights["cell_choices"], relu=False, bias=last))
