"""Bilinear stretching of small maps over the picture, a row at a time.

Each map keeps two of its rows widened to the picture's blocks, so that the render only has to
blend them. A map row lives in the slot of its parity.
"""

import math

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import inlined
from unhaze_kernels.simd.lanes import LANES, Lanes, aligned_rows
from unhaze_kernels.simd.staging import Index, Rows, staged
from unhaze_kernels.types import Floats, Plane


@staged
def _store_ramp(rows: Rows, row: Index, x: Index, first: Lanes, step: Lanes) -> None:
    rows.store(row, x, first + step * first.like(range(LANES)))


@inlined
def _widen(cells: Floats, widened: Plane, slot: int, columns: int, span: float) -> None:
    """Each ramp is written in whole vectors, and the next one overwrites the excess."""
    cell_width = np.float32(span / len(cells))
    per_column = np.float32(1) / cell_width
    centre = np.float32(0.5) * cell_width - np.float32(0.5)
    for x in range(0, min(int(centre) + 1, columns), LANES):
        _store_ramp(widened, slot, x, cells[0], 0.0)
    for cell in range(len(cells)):
        here = centre + np.float32(cell) * cell_width
        step = (cells[min(cell + 1, len(cells) - 1)] - cells[cell]) * per_column
        x = min(int(here + np.float32(1)), columns)
        end = columns if cell == len(cells) - 1 else min(int(here + cell_width) + 2, columns)
        while x < end:
            _store_ramp(widened, slot, x, cells[cell] + (np.float32(x) - here) * step, step)
            x += LANES


@inlined
def seek_maps(
    values: Floats,
    shapes: NDArray[np.int64],
    depth: float,
    columns: int,
    span: float,
    widened: Plane,
    weights: Plane,
) -> None:
    """Get `widened` and `weights` ready for the row that lies `depth` of the way down.

    `weights` holds, for each map, the weight of its odd slot and then the map row in each slot.
    The maps reach over `span` of the `columns`.
    """
    start = 0
    for index in range(len(shapes)):
        height, width = shapes[index, 0], shapes[index, 1]
        y = min(max(depth * height - 0.5, 0.0), height - 1.0)
        above = math.floor(y)
        for row in range(above, above + 2):
            if weights[index, 1 + row % 2] != row:
                weights[index, 1 + row % 2] = row
                first = start + min(row, height - 1) * width
                _widen(values[first : first + width], widened, 2 * index + row % 2, columns, span)
        weights[index, 0] = above + 1 - y if above % 2 else y - above
        start += height * width


def map_scratch(count: int, columns: int) -> tuple[Plane, Plane]:
    """Fresh `widened` and `weights` for `seek_maps`."""
    return aligned_rows(2 * count, columns), np.full((count, 3), -1, np.float32)


def map_at(widened: Rows, weights: Rows, index: int, x: Index) -> Lanes:
    (even,), (odd,) = widened.load(2 * index, x), widened.load(2 * index + 1, x)
    return even + (odd - even) * weights.scalar(index, 0)
