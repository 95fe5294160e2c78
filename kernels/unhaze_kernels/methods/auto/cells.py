"""The grid that `auto` works on. It is the same for every picture, whatever its shape."""

from typing import NamedTuple

import numpy as np

from unhaze_kernels.methods.auto.fading import Fade
from unhaze_kernels.ops.resample import resize
from unhaze_kernels.ops.statistics import percentiles
from unhaze_kernels.ops.windows import dilate, soften
from unhaze_kernels.render.pixel import Rgb, Value, dot
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import LUMA_WEIGHTS, Plane, Planes

GRID, HALF_GRID = (32, 40), (16, 20)
LUMA = LUMA_WEIGHTS.tolist()

# Burnt-in text has far more contrast than most of a murky picture.
_OVERLAY_CONTRAST, _OVERLAY_OVER_SCENE, _SCENE_PERCENT = 0.04, 4.0, 85
_SPILL = Fade(0.25, 0.4)
_BURNT_OUT = Fade(0.95, 0.99)


class Cells(NamedTuple):
    colour: Planes
    texture: Planes
    """Luma's variance within each cell, and the mean size of its fine detail."""

    @property
    def luma(self) -> Plane:
        luma: Plane = np.einsum("c,cyx->yx", LUMA_WEIGHTS, self.colour)
        return luma


def measure_cells(colour: Planes, luma: Plane) -> Cells:
    """From a thumbnail."""
    denoised = soften(luma, 1)
    colour = resize(colour, GRID)
    sums = resize(_square_and_detail([luma, denoised, soften(denoised, 2)]), GRID)
    return Cells(colour, _texture([colour, sums]))


@pointwise
def _square_and_detail(luma: Value, denoised: Value, blurred: Value) -> Maps:
    return luma * luma, abs(denoised - blurred)


@pointwise
def _texture(colour: Rgb, sums: Value) -> Maps:
    luma = dot(LUMA, colour)
    return np.maximum(sums[0] - luma * luma, 0), sums[1]


def without_strays(cells: Cells) -> Cells:
    """The scene with text, lamps and the sun painted over."""
    spread = np.sqrt(cells.texture[0])
    usual = percentiles(spread[None], [_SCENE_PERCENT]).item()
    limit = max(_OVERLAY_CONTRAST, _OVERLAY_OVER_SCENE * usual)
    overlay = Fade(limit, 1.5 * limit).over(spread)
    # A cell beside text counts as text only if some of it spills over.
    overlay = dilate(overlay, 1) * _SPILL.over(spread / limit)
    trust = 1 - np.maximum(overlay, dilate(_BURNT_OUT.over(cells.luma), 1))
    planes = np.concatenate([*cells, np.ones_like(trust)[None]])
    # Far from any trusted cell, the paint is the mean of them all.
    trusted = planes * (trust + 1e-9)
    around = soften(trusted, 5) + 1e-3 * trusted.mean(axis=(1, 2), keepdims=True)
    painted = planes[:-1] * trust + around[:-1] * ((1 - trust) / around[-1])
    return Cells(painted[:3], painted[3:])
