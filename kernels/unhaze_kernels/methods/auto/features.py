"""What the network is told about a picture, scaled to lie within about ±2."""

from typing import NamedTuple

import numpy as np

from unhaze_kernels.methods.auto.cells import GRID, HALF_GRID, LUMA, Cells, without_strays
from unhaze_kernels.methods.auto.fading import within
from unhaze_kernels.methods.auto.levels import DARK, EXTREME_DEVIATIONS, Levels, measure_levels
from unhaze_kernels.ops.resample import resize
from unhaze_kernels.ops.windows import dilate, erode, soften
from unhaze_kernels.render.pixel import Rgb, Value, dot, least
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import Floats, Plane, Planes

FEATURES = 16


class Survey(NamedTuple):
    features: Planes
    colour: Planes
    """On the half grid."""
    summary: Floats
    levels: Floats


def survey(colour: Planes, luma: Plane, cells: Cells) -> Survey:
    """From a thumbnail and its cells."""
    finest = np.stack([abs(luma - soften(luma, 1)), erode(least(list(colour)), 1), dilate(luma, 1)])
    scene = without_strays(
        Cells(cells.colour, np.concatenate([cells.texture, resize(finest, GRID)]))
    )
    levels, summary = measure_levels(scene, cells)
    features = _features([*scene, cells.colour], levels.tolist())
    return Survey(features, resize(scene.colour, HALF_GRID), summary, levels)


def plain_features(colour: Rgb, texture: Value, levels: Levels) -> Maps:
    """A cell's colour and texture, as they are and with the picture stretched to its range."""
    spread, luma, spans = np.sqrt(texture[0]), dot(LUMA, colour), _spans(levels)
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
    ]


def _spans(levels: Levels) -> Rgb:
    return [high - low + 0.05 for low, high in zip(levels.low, levels.high, strict=True)]


@pointwise
def _features(colour: Rgb, texture: Value, with_strays: Rgb, *packed: Value) -> Maps:
    levels, (_, detail, finest, darkest, brightest) = Levels.unpack(packed), texture
    luma = dot(LUMA, colour)
    stray = dot(LUMA, with_strays) - luma
    # By day a bright stray is text or the sun, which must not matter. By night it is a lamp.
    stray = np.minimum(stray, 0) + np.maximum(stray, 0) * DARK.over(dot(LUMA, levels.mean))
    return (
        *plain_features(colour, texture, levels),
        2 * np.log((finest + 0.003) / (detail + 0.003)) - 0.5,
        4 * np.sqrt(np.maximum(darkest, 0)) - 2,
        within(6 * (brightest - darkest) / (luma + 0.1) - 3, 3),
        np.log((np.maximum(brightest - luma, 0) + 0.005) / (np.sqrt(texture[0]) + 0.005)) * 2,
        within(8 * stray, 3),
    )
