"""Turns the amounts that a network asks for into maps that cannot draw anything.

Each cell gets a straight line for luma, and one for each chroma. The amounts are blurred first, so
they hold no blotch. For flat places they run straight from corner to corner, so they hold no frame.
Beside a flat place, each line turns about that place's colour: however steep it is, the flat
place's own pixels stay where they are, so there is no halo.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unhaze_kernels.jit import kernel
from unhaze_kernels.methods.auto.balance import (
    GREATEST_GAIN,
    LEAST_GAIN,
    Balance,
    flat_gain,
    greatest_gain,
)
from unhaze_kernels.methods.auto.casts import AVERAGES, to_average
from unhaze_kernels.methods.auto.cells import GRID, HALF_GRID, LUMA
from unhaze_kernels.methods.auto.fading import within
from unhaze_kernels.methods.auto.judgement import Amounts
from unhaze_kernels.methods.auto.surroundings import PLANES, Surroundings, flatness_of
from unhaze_kernels.ops.resample import (
    Taps,
    blank_strip,
    filter_into,
    gaussian_blur,
    resize,
    resizing,
)
from unhaze_kernels.ops.statistics import mean_into
from unhaze_kernels.render.pixel import Rgb, Value, affine, clip, dot
from unhaze_kernels.simd.buffers import scratch_rows
from unhaze_kernels.simd.pointwise import Maps, in_kernel, pointwise
from unhaze_kernels.types import Floats, Plane, Planes

# A Gaussian of an eighth of the picture.
AMOUNTS_BLUR = HALF_GRID[0] / 8
# Along one side: what each of its ends counts for in a cell, and each cell for an end.
FROM_ENDS = np.linspace((1, 0), (0, 1), HALF_GRID[0], dtype=np.float32)
TO_ENDS = FROM_ENDS.T**3
MAPS = 6
_CELLS, _DOUBLING = GRID[0] * GRID[1], resizing(HALF_GRID, GRID)
# The most that clarity moves a typical pixel, and that a local gain parts two flat places.
_MOST_DETAIL, _MOST_PARTING = 0.2, 0.08
# In a flat place, a cell that differs from the others by less than this differs through noise.
_MOTTLE = 0.7 / 255


class _Lines(NamedTuple):
    """The part of `Amounts` that moves a place as a whole."""

    gain: Value
    shift: Value
    colour_gain: Value
    red_shift: Value
    blue_shift: Value

    @classmethod
    def of(cls, asked: Amounts) -> "_Lines":
        return cls(*asked[:2], *asked[3:6])

    def applied_to(self, balanced: Rgb) -> Rgb:
        red, blue = (self.colour_gain * chroma for chroma in balanced[1:])
        return self.gain * balanced[0] + self.shift, red + self.red_shift, blue + self.blue_shift


def smoothed(amounts: Planes, detail: Plane) -> Planes:
    """The blurred `Amounts`, and then the lines for flat places. All are on the half grid."""
    smooth, flatness = gaussian_blur(amounts, AMOUNTS_BLUR), resize(flatness_of(detail), HALF_GRID)
    corners = TO_ENDS @ _asked_for_flats([smooth, flatness]) @ TO_ENDS.T
    return np.concatenate([smooth, FROM_ENDS @ (corners[:-1] / corners[-1]) @ FROM_ENDS.T])


def shaped(
    surroundings: Planes, smooth: Planes, constants: Sequence[float]
) -> tuple[Planes, list[float]]:
    """The maps of `shape`, and the means of `casts.to_average`."""
    maps, means = np.empty((MAPS + 3, *GRID), np.float32), np.empty(AVERAGES, np.float32)
    scratch, strip = scratch_rows(2, AVERAGES * _CELLS), blank_strip(HALF_GRID[1])
    numbers = tuple(map(float, constants))
    _work_out(surroundings, smooth.ravel(), numbers, _DOUBLING, scratch, strip, maps, means)
    return maps[:MAPS], means.tolist()


def constants_of(balance: Balance) -> list[Value]:
    """The gain and the offset of luma, and the two rows for chroma."""
    luma = [dot(LUMA, column) for column in zip(*balance.matrix, strict=True)]
    chromas = (balance.matrix[c][k] - luma[k] for c in (0, 2) for k in range(4))
    return [sum(luma[:3]), luma[3], *chromas]


def asked_for_flats(amounts: Sequence[Value], flatness: Value) -> Maps:
    """Each cell's lines, times its flatness; and that flatness."""
    weight = flatness + 0.01
    return *(each * weight for each in _Lines.of(Amounts(*amounts))), weight


def shape(planes: Sequence[Value], smooth: Sequence[Value], *constants: Value) -> Maps:
    """Slope and offset for luma; a gain and two offsets for chroma; and the transmission.

    After those `MAPS` come each cell's restored luma and chromas.
    """
    around, asked = Surroundings.unpack(planes), Amounts(*smooth[:-5])
    slope, offset, red, blue = constants[0], constants[1], constants[2:6], constants[6:]
    colour_slope = np.sqrt(np.maximum(dot(red, red), dot(blue, blue)) + 1e-6)
    balanced = [
        (slope * dot(LUMA, colour) + offset, affine(red, colour), affine(blue, colour))
        for colour in around[:3]
    ]
    wide = _within_limits(_Lines(*smooth[-5:]), slope, colour_slope)
    own, mean, flat = map(wide.applied_to, balanced)
    free, near = _Lines.of(asked).applied_to(balanced[1]), around.nearness
    pivot = [_mix(mean[k], flat[k], near) for k in range(3)]
    change = [(free[k] - mean[k]) * (1 - near) for k in range(3)]
    noise_gain = flat_gain(dot(LUMA, around.mean), mean[0] + change[0])

    def line(factor: Value, wide_gain: Value, channels: Sequence[int]) -> tuple[Value, Rgb]:
        """The gain of small differences, and the result for the cell's own colour."""
        most = np.maximum(greatest_gain(noise_gain), wide_gain)
        extra = clip(factor * wide_gain, np.minimum(LEAST_GAIN, wide_gain), most) - wide_gain
        extra = bounded(extra, around.flat_variance * near, _MOST_PARTING)
        extra = extra * (1 - around.flatness * near)
        held = np.maximum(wide_gain + extra - noise_gain, 0) * (1 - around.structure)
        results = []
        for k in channels:
            mottle = within((own[k] - flat[k]) / wide_gain, _MOTTLE) * near
            moved = extra / wide_gain * (own[k] - pivot[k])
            results.append(own[k] + change[k] + moved - held * mottle)
        return wide_gain + extra - held, results

    gain, factor, off_pivot = slope * wide.gain, asked.gain / wide.gain, mean[0] - pivot[0]
    contrast = around.variance * gain * gain + off_pivot * off_pivot
    clarity = bounded(factor * (asked.clarity - 1), contrast, _MOST_DETAIL)
    gain, (luma,) = line(factor + clarity, gain, (0,))
    factor = asked.colour_gain / wide.colour_gain
    colour_gain, chromas = line(factor, colour_slope * wide.colour_gain, (1, 2))
    spread = colour_gain / colour_slope
    offsets = (chromas[k] - spread * balanced[0][k + 1] for k in range(2))
    offset = luma - gain * dot(LUMA, around.colour)
    return gain, offset, spread, *offsets, asked.transmission, luma, *chromas


def _within_limits(lines: _Lines, slope: Value, colour_slope: Value) -> _Lines:
    """Mid grey keeps its result."""
    gain = clip(lines.gain, LEAST_GAIN / slope, GREATEST_GAIN / slope)
    return lines._replace(
        gain=gain,
        shift=lines.shift + 0.5 * (lines.gain - gain),
        colour_gain=np.minimum(lines.colour_gain, GREATEST_GAIN / colour_slope),
    )


def _mix(first: Value, second: Value, share: Value) -> Value:
    return first + (second - first) * share


def bounded(gain: Value, variance: Value, most: float) -> Value:
    """Less of `gain`, so that it moves values of this variance by no more than `most`."""
    return gain / np.sqrt(gain * gain * variance * (1 / most**2) + 1)


_asked_for_flats = pointwise(asked_for_flats)
_shape = in_kernel(shape, (PLANES, len(Amounts._fields) + len(_Lines._fields)))
_to_average = in_kernel(
    lambda around, maps: to_average(around, maps[2], maps[MAPS:]), (PLANES, MAPS + 3)
)


@kernel
def _work_out(
    around: Planes,
    smooth: Floats,
    constants: tuple[float, ...],
    doubling: Taps,
    scratch: Plane,
    strip: Plane,
    maps: Planes,
    means: Floats,
) -> None:
    doubled, averaged = scratch[0], scratch[1]
    filter_into(smooth, doubling, strip, doubled)
    _shape((around, doubled), constants, maps, _CELLS)
    _to_average((around, maps), (), averaged, _CELLS)
    mean_into(averaged[: AVERAGES * _CELLS], means)
