"""Convolutions with many channels and few cells, as in a ResNet. Vectors run along the channels.

An array is height × width × channels, inside a border of zeros. `layers` suits the opposite case.
"""

from itertools import product

import numpy as np

from unhaze_kernels.jit import kernel
from unhaze_kernels.ops.layers import Layer
from unhaze_kernels.render.pixel import Value
from unhaze_kernels.simd.lanes import LANES, WIDE_LANES, Lanes
from unhaze_kernels.simd.loops import Index, fold
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import Floats

GREATEST_VALUE = 1e4
"""Results are clipped to this, so that no weights can overflow a later sum."""
# The sums for so many cells and vectors fill half of the registers.
_CELLS, _VECTORS = 4, 4 if WIDE_LANES > LANES else 1
_GROUP = _VECTORS * LANES


class Convolution:
    """Its weights are as in PyTorch. Results come in 64s, and a result's width in fours."""

    def __init__(self, layer: Layer, stride: int = 1) -> None:
        weights, self._bias = layer
        results, sources, self._side, _ = weights.shape
        grouped = weights.reshape(results // _GROUP, _GROUP, sources, self._side, self._side)
        self._weights, self._stride = grouped.transpose(0, 3, 4, 2, 1).ravel(), stride

    def __call__(self, source: Floats, addend: Floats | None = None, relu: bool = True) -> Floats:
        """The source's border is half a window wide, or one cell. The result's is one cell."""
        border = max(self._side // 2, 1)
        height, width = ((side - 2 * border) // self._stride for side in source.shape[:2])
        result = np.zeros((height + 2, width + 2, len(self._bias)), np.float32)
        window, floor = (self._side, self._stride, border), 0.0 if relu else -GREATEST_VALUE
        addend = result if addend is None else addend
        flat = source.ravel(), self._weights, self._bias, addend.ravel(), result.ravel()
        _convolve(flat, source.shape, result.shape, window, floor)
        return result


def max_pooled(source: Floats) -> Floats:
    """The greatest of each 3 × 3 cells, at half the size. No value may be below 0."""
    rows = np.maximum(np.maximum(source[:-2:2], source[1:-1:2]), source[2::2])
    result = np.zeros((len(rows) + 2, rows.shape[1] // 2 + 1, rows.shape[2]), np.float32)
    np.maximum(np.maximum(rows[:, :-2:2], rows[:, 1:-1:2]), rows[:, 2::2], out=result[1:-1, 1:-1])
    return result


@kernel
def _convolve(
    flat: tuple[Floats, ...],
    source_shape: tuple[int, ...],
    result_shape: tuple[int, ...],
    window: tuple[int, int, int],
    floor: float,
) -> None:
    (_, width, sources), (rows, columns, results) = source_shape, result_shape
    side, stride, border = window
    skipped, run = border - side // 2, side * sources
    for group in range(0, results, _GROUP):
        for y in range(rows - 2):
            for x in range(0, columns - 2, _CELLS):
                corner = ((y * stride + skipped) * width + x * stride + skipped) * sources
                reading = corner, stride * sources, width * sources, side, run
                writing = ((y + 1) * columns + x + 1) * results + group, results
                _sum_windows(flat, reading, writing, group, floor)


@staged
def _sum_windows(
    flat: list[Rows], reading: list[Index], writing: list[Index], group: Index, floor: Value
) -> None:
    source, weights, bias, addend, result = flat
    (corner, next_cell, next_row, side, run), (target, results) = reading, writing
    sums_for = list(product(range(_CELLS), range(0, _GROUP, LANES)))

    def add_row(row: Index, sums: list[Lanes]) -> list[Lanes]:
        """The values under one row of a window lie next to each other."""
        first, first_weight = corner + row * next_row, (group * side + row * _GROUP) * run

        def add_value(at: Index, sums: list[Lanes]) -> list[Lanes]:
            return [
                source.scalar(0, first + next_cell * cell + at)
                * weights.load(0, first_weight + at * _GROUP + lane)
                + total
                for (cell, lane), total in zip(sums_for, sums, strict=True)
            ]

        return fold(0, run, sums, add_value)

    places = [target + results * cell + lane for cell, lane in sums_for]
    start = [
        bias.load(0, group + lane) + addend.load(0, place)
        for (_, lane), place in zip(sums_for, places, strict=True)
    ]
    for place, total in zip(places, fold(0, side, start, add_row), strict=True):
        result.store(0, place, np.minimum(np.maximum(total, floor), GREATEST_VALUE))
