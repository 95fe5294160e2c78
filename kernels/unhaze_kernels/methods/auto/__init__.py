"""The default method: a small network chooses the amounts, and fixed formulas do the work.

1. `cells` and `levels` measure the thumbnail, and `features` scale that for the `network`.
2. One network judges the whole picture, which gives its `balance`.
3. In `local`, another judges each cell, and `shaping` turns that into maps.
4. `look` applies them to each pixel, within limits that no network can pass.
"""

from typing import NamedTuple

import numpy as np

from unhaze_kernels.estimate import Estimate, Memory
from unhaze_kernels.methods.auto.balance import (
    BALANCE_LENGTH,
    CHOICES,
    Balance,
    choose_balance,
)
from unhaze_kernels.methods.auto.bars import inside_bars, spread_over_bars
from unhaze_kernels.methods.auto.cells import HALF_GRID, Cells, measure_cells, without_strays
from unhaze_kernels.methods.auto.features import plain_features
from unhaze_kernels.methods.auto.levels import LEVELS_LENGTH, Levels, measure_levels
from unhaze_kernels.methods.auto.local import look_for
from unhaze_kernels.methods.auto.network import judge_whole
from unhaze_kernels.methods.auto.pinning import pinned
from unhaze_kernels.methods.auto.weights import Weights, shipped_weights
from unhaze_kernels.ops.resample import resize
from unhaze_kernels.render.thumbnail import Thumbnail
from unhaze_kernels.types import Colour, Floats, Planes

NEEDS_EXTREMES = False

_CONTEXT_START = LEVELS_LENGTH + BALANCE_LENGTH


class Survey(NamedTuple):
    """The whole picture as the first network sees it. The planes are on the half grid."""

    features: Planes
    colour: Planes
    summary: Floats
    levels: Floats


def survey(cells: Cells) -> Survey:
    scene = without_strays(cells)
    levels, summary = measure_levels(scene, cells)
    planes = plain_features(scene, levels.tolist()), scene.colour
    features, colour = (resize(each, HALF_GRID) for each in planes)
    return Survey(features, colour, summary, levels)


def estimate(
    thumbnail: Thumbnail, memory: Memory, light: Colour | None, weights: Weights | None = None
) -> Estimate:
    network = weights or shipped_weights()
    planes, inside = (thumbnail.mean, thumbnail.luma), inside_bars(thumbnail.luma)
    cells = measure_cells(*(spread_over_bars(each, inside) if inside else each for each in planes))

    def judge() -> Floats:
        scene = measure_cells(*(each[..., *inside] for each in planes)) if inside else cells
        return _judge(network, survey(scene))

    whole = memory.statistic("whole", judge, is_smooth=True)
    judged, context = whole[:_CONTEXT_START].tolist(), whole[_CONTEXT_START:]
    levels, balance = Levels.unpack(judged), Balance.unpack(judged[LEVELS_LENGTH:])
    if light is not None:
        balance = pinned(balance, levels, light)
    look = look_for(network, cells, judged, context, balance, memory)
    return Estimate(np.array(balance.light, np.float32), look)


def _judge(weights: Weights, seen: Survey) -> Floats:
    """The levels, the balance and the cells' context, as one statistic."""
    outputs, light = judge_whole(weights, seen.features, seen.colour, seen.summary)
    levels = Levels.unpack(seen.levels.tolist())
    balance = choose_balance(outputs[:CHOICES].tolist(), levels, light.tolist())
    return np.concatenate([seen.levels, balance.pack(), outputs[CHOICES:]])
