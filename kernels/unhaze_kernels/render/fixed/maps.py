"""As `render/maps.py`, for maps of words that are all one size."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import inlined
from unhaze_kernels.render.maps import bilinear
from unhaze_kernels.simd.loops import Index, fold
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.word_rows import load_one_wide, load_wide, store
from unhaze_kernels.simd.words import ONE, WIDE, Words

Signed = NDArray[np.int16]


@lru_cache(maxsize=16)
def stretching(width: int, columns: int, span: float) -> tuple[NDArray[np.int64], Signed]:
    """The weights are negated, since −1 is a factor that `scaled` can hold and 1 is not."""
    starts, weights = bilinear(width, columns, span, WIDE)
    return starts, np.rint(weights * -(ONE + 1)).astype(np.int16)


def _place(count: int | Index, index: int | Index, step: Index) -> Index:
    return (step * count + index) * (2 * WIDE)


@staged
def _widen(
    maps: Rows, at: list[Index], weights: Rows, taps: list[Index], widened: Rows, slot: list[Index]
) -> None:
    (above, below, left), (first, run) = at, taps

    def add(tap: Index, sums: list[Words]) -> list[Words]:
        weight = load_wide(weights, first + tap, 0)
        cells = (load_one_wide(maps, row, left + tap) for row in (above, below))
        return [so_far - cell.scaled(weight) for so_far, cell in zip(sums, cells, strict=True)]

    upper, lower = fold(0, run, [load_wide(weights, 0, 0).like(0)] * 2, add)
    store(widened, 0, _place(*slot), upper)
    store(widened, 0, _place(*slot) + WIDE, lower.minus(upper))


@inlined
def widen_maps(
    maps: Signed, row: int, starts: NDArray[np.int64], weights: Signed, widened: NDArray[np.uint16]
) -> None:
    count, height, _ = maps.shape
    run, drop = len(weights) // len(starts), 1 if row + 1 < height else 0
    for step in range(len(starts)):
        for index in range(count):
            at = index * height + row, index * height + row + drop, starts[step]
            _widen(maps, at, weights, (step * run, run), widened, (count, index, step))


def map_at(widened: Rows, count: int, index: int, step: Index, down: Index) -> Words:
    at = _place(count, index, step)
    return load_wide(widened, 0, at) + load_wide(widened, 0, at + WIDE).scaled(down)
