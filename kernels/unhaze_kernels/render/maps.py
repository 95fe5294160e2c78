"""Bilinear stretching of small maps over the picture, a row at a time.

The map's row above, and its step to the row below, are kept widened to the picture's blocks. All
maps lie interleaved, so that a step of the render reads one run of memory and blends each once.
"""

from collections.abc import Sequence
from functools import partial
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import inlined
from unhaze_kernels.render.pixel import Value
from unhaze_kernels.simd.banded import Banded, step_indices, weigh_runs
from unhaze_kernels.simd.buffers import aligned, scratch_rows
from unhaze_kernels.simd.lanes import WIDE_LANES
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import Floats, Plane


class Stretching(NamedTuple):
    maps: NDArray[np.int64]
    """For each map: its stack and its start there, its height and width, its first row of
    `weights`, and the length of a run."""
    starts: NDArray[np.int64]
    """Maps × steps."""
    weights: Plane


def stretching(shapes: Sequence[tuple[int, ...]], columns: int, span: float) -> Stretching:
    """For stacks of maps that reach over `span` of the picture's `columns` of blocks."""
    tables, first_rows, rows = {}, {}, 0
    for width in dict.fromkeys(width for *_, width in shapes):
        tables[width] = bilinear(width, columns, span)
        first_rows[width], rows = rows, rows + len(tables[width].weights)
    maps = [
        (stack, layer * height * width, height, width, first_rows[width], tables[width].run)
        for stack, (*layers, height, width) in enumerate(shapes)
        for layer in range(prod(layers))
    ]
    return Stretching(
        np.array(maps, np.int64),
        np.array([tables[width].starts for _, _, _, width, _, _ in maps]),
        aligned(np.concatenate([table.weights for table in tables.values()])),
    )


def bilinear(width: int, columns: int, span: float, together: int = WIDE_LANES) -> Banded:
    """Built band by band: the whole matrix of a very wide picture would not fit in memory."""
    places = np.clip((step_indices(columns, together) + 0.5) * width / span - 0.5, 0, width - 1)
    run = int((np.ceil(places[:, -1]) - np.floor(places[:, 0])).max()) + 1
    starts = np.minimum(places[:, 0].astype(np.int64), width - run)
    cells = starts[:, None, None] + np.arange(run)[:, None]
    return Banded(starts, np.maximum(1 - abs(places[:, None] - cells), 0).reshape(-1, together))


def map_scratch(plan: Stretching) -> Plane:
    """`widened`, for `seek_maps`."""
    return scratch_rows(2, plan.starts.size * 2 * WIDE_LANES)


@partial(staged, lanes=WIDE_LANES)
def _widen(
    values: Rows,
    above: Index,
    below: Index,
    weights: Rows,
    row: Index,
    run: Index,
    widened: Rows,
    at: Index,
) -> None:
    upper, lower = weigh_runs(values, (above, below), weights, row, run)
    widened.store(0, at, upper)
    widened.store(0, at + WIDE_LANES, lower - upper)


@inlined
def seek_maps(
    stacks: tuple[Floats, ...],
    maps: NDArray[np.int64],
    starts: NDArray[np.int64],
    weights: Plane,
    depth: float,
    is_first: bool,
    widened: Plane,
) -> None:
    """Get `widened` ready for the row that lies `depth` of the way down.

    Its first row holds the maps. Its second holds how far down each map's step the row lies, and
    then which of its rows each map has there.
    """
    count = len(maps)
    for index in range(count):
        values, first = stacks[maps[index, 0]], maps[index, 1]
        height, width, run = maps[index, 2], maps[index, 3], maps[index, 5]
        y = min(max(depth * height - 0.5, 0.0), height - 1.0)
        row = int(y)
        if is_first or row != widened[1, count + index]:
            widened[1, count + index] = row
            drop = width if row + 1 < height else 0
            for step in range(starts.shape[1]):
                above, at = (
                    first + row * width + starts[index, step],
                    (step * count + index) * 2 * WIDE_LANES,
                )
                _widen(
                    values,
                    above,
                    above + drop,
                    weights,
                    maps[index, 4] + step * run,
                    run,
                    widened,
                    at,
                )
        widened[1, index] = y - row


def map_at(widened: Rows, count: int, index: int, step: Index) -> Value:
    at = step * (count * 2 * WIDE_LANES) + index * 2 * WIDE_LANES
    above, drop = widened.load(0, at), widened.load(0, at + WIDE_LANES)
    return above + drop * widened.scalar(1, index)
