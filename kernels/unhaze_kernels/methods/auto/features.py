"""What the network is told about each cell, scaled to lie within about ±2."""

import numpy as np

from unhaze_kernels.methods.auto.balance import Balance
from unhaze_kernels.methods.auto.cells import GRID, LUMA, Cells
from unhaze_kernels.methods.auto.fading import within
from unhaze_kernels.methods.auto.levels import EXTREME_DEVIATIONS, LEVELS_LENGTH, Levels
from unhaze_kernels.render.pixel import Rgb, Value, dot, least
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import Planes

PLAIN_FEATURES, BALANCED_FEATURES = 12, 4
HEIGHT = np.linspace(1.5, -1.5, GRID[0], dtype=np.float32)[:, None].repeat(GRID[1], axis=1)


def plain_features(cells: Cells, levels: list[float]) -> Planes:
    return _plain([*cells, HEIGHT], levels)


def _plain_formula(colour: Rgb, texture: Value, height: Value, *packed: Value) -> Maps:
    levels, spread, luma = Levels.unpack(packed), np.sqrt(texture[0]), dot(LUMA, colour)
    spans = [high - low + 0.05 for low, high in zip(levels.low, levels.high, strict=True)]
    stretched = [(colour[c] - levels.low[c]) / spans[c] for c in range(3)]
    stretched_luma, stretched_spread = dot(LUMA, stretched), spread / dot(LUMA, spans)
    return [
        4 * np.sqrt(np.maximum(luma, 0)) - 2.4,
        *(within((colour[c] - luma) * 4 / (luma + 0.1), 3) for c in (0, 2)),
        4 * np.maximum(least(colour) - EXTREME_DEVIATIONS * spread, 0) - 1,
        within(4 * stretched_luma - 2, 3),
        *(within(8 * (stretched[c] - stretched_luma), 3) for c in (0, 2)),
        within(4 * (least(stretched) - EXTREME_DEVIATIONS * stretched_spread) - 1, 3),
        np.log(spread + 0.003) + 4,
        np.log(stretched_spread + 0.01) + 3,
        np.log(texture[1] + 0.001) + 5.4,
        height,
    ]


def balanced_features(colour: Rgb, balance: Balance) -> Maps:
    """What is still wrong with a cell once the whole picture has been corrected."""
    balanced = balance.applied_to(colour)
    luma = dot(LUMA, balanced)
    features = 4 * luma - 2, 8 * (balanced[0] - luma), 8 * (balanced[2] - luma)
    return [within(feature, 3) for feature in (*features, 4 * least(balanced) - 1.5)]


_plain = pointwise(_plain_formula)


def all_features(colour: Rgb, texture: Value, height: Value, *packed: Value) -> Maps:
    balance = Balance.unpack(packed[LEVELS_LENGTH:])
    return *_plain_formula(colour, texture, height, *packed), *balanced_features(colour, balance)
