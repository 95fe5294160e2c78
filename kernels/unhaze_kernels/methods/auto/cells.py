"""The grid that `auto` works on. It is the same for every picture, whatever its shape."""

from typing import NamedTuple

import numpy as np

from unhaze_kernels.jit import kernel
from unhaze_kernels.methods.auto.fading import Fade
from unhaze_kernels.ops.resample import Taps, blank_strip, filter_into, gaussian_blur, resizing
from unhaze_kernels.ops.statistics import percentiles, plane_means
from unhaze_kernels.ops.windows import dilate, soften_into
from unhaze_kernels.render.pixel import Rgb, Value, dot
from unhaze_kernels.simd.buffers import scratch_rows
from unhaze_kernels.simd.pointwise import Maps, in_kernel
from unhaze_kernels.simd.words import WIDTH
from unhaze_kernels.types import LUMA_WEIGHTS, Floats, Plane, Planes

# Square, so that a picture on its side has the same cells.
GRID, HALF_GRID = (32, 32), (16, 16)
LUMA = LUMA_WEIGHTS.tolist()

# Burnt-in text has far more contrast than most of a murky picture.
_OVERLAY_CONTRAST, _OVERLAY_OVER_SCENE, _SCENE_PERCENT = 0.04, 4.0, 85
_SPILL = Fade(0.25, 0.4)
_BURNT_OUT = Fade(0.95, 0.99)
_PAINT_REACH = 1.8


class Cells(NamedTuple):
    colour: Planes
    texture: Planes
    """Luma's variance within each cell, and the mean size of its fine detail. More may follow."""

    @property
    def luma(self) -> Plane:
        luma: Plane = np.einsum("c,cyx->yx", LUMA_WEIGHTS, self.colour)
        return luma

    @property
    def mean_colour(self) -> Floats:
        return plane_means(self.colour)


def measure_cells(colour: Planes, luma: Plane, grid: tuple[int, int] = GRID) -> Cells:
    """From a thumbnail."""
    if luma.shape[1] < WIDTH:
        colour, luma = colour.repeat(WIDTH, axis=2), luma.repeat(WIDTH, axis=1)
    cells = np.empty((5, *grid), np.float32)
    scratch = scratch_rows(5, 2 * max(luma.size, cells[0].size))
    taps, strip = resizing(luma.shape, grid), blank_strip(luma.shape[1])
    _measure(colour.ravel(), luma.ravel(), taps, strip, scratch, cells.ravel())
    return Cells(cells[:3], cells[3:])


def _texture_formula(colour: Rgb, sums: Value) -> Maps:
    luma = dot(LUMA, colour)
    return np.maximum(sums[0] - luma * luma, 0), sums[1]


_texture = in_kernel(_texture_formula, (3, 2))
_square_and_detail = in_kernel(lambda luma, fine, wide: (luma * luma, abs(fine - wide)), (0, 0, 0))


@kernel
def _measure(
    colour: Floats, luma: Floats, taps: Taps, strip: Plane, scratch: Plane, cells: Floats
) -> None:
    size, height, width = len(luma), taps[4], taps[5]
    denoised, blurred, both, sums = scratch[1][:size], scratch[2], scratch[3], scratch[4]
    soften_into(luma, scratch[0], denoised, height, width, np.int64(1))
    soften_into(denoised, scratch[0], blurred, height, width, np.int64(2))
    _square_and_detail((luma, denoised, blurred), (), both, size)
    filter_into(both[: 2 * size], taps, strip, sums)
    filter_into(colour, taps, strip, cells)
    count = len(cells) // 5
    _texture((cells, sums), (), cells[3 * count :], count)


def without_strays(cells: Cells) -> Cells:
    """The scene with text, lamps and the sun painted over."""
    spread = np.sqrt(cells.texture[0])
    usual = percentiles(spread[None], [_SCENE_PERCENT]).item()
    limit = max(_OVERLAY_CONTRAST, _OVERLAY_OVER_SCENE * usual)
    overlay = Fade(limit, 1.5 * limit).over(spread)
    # A cell beside text counts as text only if some of it spills over.
    overlay = dilate(overlay, 1) * _SPILL.over(spread / limit)
    trust = 1 - np.maximum(overlay, dilate(_BURNT_OUT.over(cells.luma), 1))
    if trust.min() == 1:
        return cells
    planes = np.concatenate([*cells, np.ones_like(trust)[None]])
    # Far from any trusted cell, the paint is the mean of them all.
    trusted = planes * (trust + 1e-9)
    around = gaussian_blur(trusted, _PAINT_REACH) + np.einsum("pyx->p", trusted)[:, None, None] * (
        1e-3 / trust.size
    )
    painted = planes[:-1] * trust + around[:-1] * ((1 - trust) / around[-1])
    return Cells(painted[:3], painted[3:])
