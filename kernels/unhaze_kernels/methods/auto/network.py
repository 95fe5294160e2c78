"""The two small networks. `training/model.py` is their twin in PyTorch."""

from itertools import accumulate, pairwise

import numpy as np

from unhaze_kernels.methods.auto.cells import EIGHTH_GRID, GRID, HALF_GRID, QUARTER_GRID
from unhaze_kernels.methods.auto.weights import CONTEXT, GREATEST_OUTPUT, Weights
from unhaze_kernels.ops.convolution import convolve
from unhaze_kernels.ops.resample import resize
from unhaze_kernels.ops.statistics import normalised
from unhaze_kernels.types import Colour, Floats, Planes

_CONTEXT_SPANS = [slice(*ends) for ends in pairwise(accumulate(CONTEXT, initial=0))]


def judge_whole(
    weights: Weights, features: Planes, colour: Planes, summary: Floats
) -> tuple[Floats, Colour]:
    """Choices for the whole picture and then the cells' context; and the colour of the light.

    The planes are on the half grid. The light is the mean colour of the cells that it picks.
    """
    layers = weights.convolutions

    def dense(name: str, values: Floats) -> Floats:
        matrix, bias = weights.dense[name]
        result: Floats = np.einsum("rs,s->r", matrix, values) + bias
        return result

    half = convolve(features, layers["whole_half"])
    quarter = convolve(resize(half, QUARTER_GRID), layers["whole_quarter"])
    quarter += convolve(quarter, layers["more_quarter"])
    eighth = convolve(resize(quarter, EIGHTH_GRID), layers["whole_eighth"])
    eighth += convolve(eighth, layers["more_eighth"])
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
    scores = np.einsum("c,cyx->yx", weights.dense["light"][0][0], half)
    picked = normalised(np.exp(scores - scores.max()))
    choices = dense("dense_choices", hidden).clip(-GREATEST_OUTPUT, GREATEST_OUTPUT)
    return choices, np.einsum("cyx,yx->c", colour, picked)


def judge_cells(weights: Weights, features: Planes, context: Floats) -> Planes:
    """Choices for each cell. Each sees a third of the way across, so nothing far can jolt it."""
    layers = weights.convolutions
    first, second, last, *gains = (context[span] for span in _CONTEXT_SPANS)
    of_half, of_quarter, of_cells = (1 + gain[:, None, None] for gain in gains)
    half: Planes = convolve(resize(features, HALF_GRID), layers["down_half"], bias=first) * of_half
    quarter = convolve(resize(half, QUARTER_GRID), layers["down_quarter"], bias=second)
    quarter = convolve(convolve(quarter, layers["across"]) * of_quarter, layers["up_quarter"])
    half = convolve(half + resize(quarter, HALF_GRID), layers["up_half"], relu=False)
    cells = convolve(features, layers["own"], relu=False)
    cells += resize(half, GRID)
    np.maximum(cells, 0, out=cells)
    cells *= of_cells
    return convolve(cells, layers["cell_choices"], relu=False, bias=last)
