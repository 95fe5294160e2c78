"""What lies around each cell, and above all where the picture is flat. No network has a say."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unhaze_kernels.jit import kernel
from unhaze_kernels.methods.auto.cells import GRID, LUMA
from unhaze_kernels.methods.auto.fading import Fade, eased
from unhaze_kernels.ops.resample import Taps, blank_strip, blurring, filter_into
from unhaze_kernels.ops.windows import soften_into
from unhaze_kernels.render.pixel import Rgb, Value, dot
from unhaze_kernels.simd.buffers import scratch_rows
from unhaze_kernels.simd.pointwise import Maps, in_kernel
from unhaze_kernels.types import Plane, Planes

# Mean detail in a cell: up to the first it is noise or compression, from the second it is scene.
TEXTURE = Fade(0.15 / 255, 0.58 / 255)
_SMOOTH = Fade(0.42 / 255, 0.11 / 255)
# Luma's deviation among neighbouring cells, from which a place is not flat either.
_NOT_FLAT = 0.025
# In cells. The flat places' colour is taken close by, or further off if none is close.
_BLURS, _FURTHER_WEIGHT = (blurring(GRID, 1.3), blurring(GRID, 3.0)), 0.02
# The share of flat cells within the further distance.
_NEAR_FLAT = Fade(0.01, 0.28)
PLANES, _CELLS = 14, GRID[0] * GRID[1]


class Surroundings(NamedTuple):
    colour: Rgb
    """The cell's own."""
    mean: Rgb
    """Of 3 × 3 cells."""
    flat_colour: Rgb
    """Of the flat places nearby, such as the sky beside a mast or the water around a whale."""
    variance: Value
    flat_variance: Value
    flatness: Value
    nearness: Value
    """1 in and beside a flat place, and 0 far from any."""
    structure: Value
    """0 where all detail is noise, and 1 where it is scene."""

    @classmethod
    def unpack(cls, planes: Sequence[Value]) -> "Surroundings":
        return cls(planes[:3], planes[3:6], planes[6:9], *planes[9:])


def measure_surroundings(colour: Planes, variance: Plane, detail: Plane) -> Planes:
    """Packed `Surroundings`, from the cells' colour and texture."""
    result, scratch = np.empty((PLANES, *GRID), np.float32), scratch_rows(5, 9 * _CELLS)
    _look_around((colour, variance, detail), _BLURS, scratch, blank_strip(GRID[1]), result)
    return result


def flatness_of(detail: Value) -> Value:
    smoothness = _SMOOTH.over(detail)
    return smoothness * smoothness


def _moments_formula(colour: Rgb, variance: Value, detail: Value) -> Maps:
    luma, flat = dot(LUMA, colour), flatness_of(detail) + 1e-4
    flat_moments = (flat * each for each in (*colour, dot(colour, colour)))
    return *colour, luma * luma + variance, *flat_moments, flat


def _surroundings_formula(
    colour: Rgb, detail: Value, around: Rgb, close: Rgb, further: Rgb
) -> Maps:
    luma = dot(LUMA, around)
    variance = np.maximum(around[3] - luma * luma, 0)
    *sums, weight = (near + far * _FURTHER_WEIGHT for near, far in zip(close, further, strict=True))
    *flat, square = (each / weight for each in sums)
    return (
        *colour,
        *around[:3],
        *flat,
        variance,
        np.maximum(square - dot(flat, flat), 0) * (1 / 3),
        flatness_of(detail),
        eased(_NEAR_FLAT.over(further[4])),
        np.maximum(TEXTURE.over(detail), variance / (variance + _NOT_FLAT**2)),
    )


_moments = in_kernel(_moments_formula, (3, 0, 0))
_surroundings = in_kernel(_surroundings_formula, (3, 0, 4, 5, 5))


@kernel
def _look_around(
    cells: tuple[Planes, Plane, Plane],
    blurs: tuple[Taps, Taps],
    scratch: Plane,
    strip: Plane,
    result: Planes,
) -> None:
    moments, around, close, further = scratch[0], scratch[1], scratch[2], scratch[3]
    _moments(cells, (), moments, _CELLS)
    soften_into(
        moments[: 4 * _CELLS], scratch[4], around, result.shape[1], result.shape[2], np.int64(1)
    )
    filter_into(moments[4 * _CELLS : 9 * _CELLS], blurs[0], strip, close)
    filter_into(moments[4 * _CELLS : 9 * _CELLS], blurs[1], strip, further)
    _surroundings((cells[0], cells[2], around, close, further), (), result, _CELLS)
