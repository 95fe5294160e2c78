"""One V-cycle of multigrid, which roughly solves (diag(weights) + L)·x = b on a grid.

All levels lie flat in one array, with a row for each field and zeros around each level.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import inlined
from unhaze_kernels.render.pixel import Value
from unhaze_kernels.simd.lanes import LANES
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import Plane

# The system (weights, and links rightwards and downwards), b, x, and what a cycle needs on the way.
WEIGHT, ACROSS, DOWN, WANTED, ANSWER, _RELAXATION, _GUESS, _RESIDUAL = range(8)
FIELDS = 8
_DAMPING = 0.8

Levels = NDArray[np.int64]
"""For each level, finest first: its first index, the one after its last, and its rows' stride."""


@lru_cache(maxsize=8)
def plan_levels(height: int, width: int) -> tuple[Levels, int]:
    """And the length of a field. Each level is half the last, down to a single cell."""
    levels, end = [], 0
    while True:
        stride = width + -width % (2 * LANES)
        start = end + stride
        end = start + (height + height % 2) * stride
        levels.append((start, end, stride))
        if height == width == 1:
            return np.array(levels, np.int64), end + stride
        height, width = (height + 1) // 2, (width + 1) // 2


@inlined
def coarsen(grid: Plane, levels: Levels) -> None:
    """Fill in every level's system from the finest."""
    for level in range(len(levels)):
        start, end, stride = levels[level, 0], levels[level, 1], levels[level, 2]
        is_last = level == len(levels) - 1
        for at in range(start, end, LANES):
            _invert_diagonal(grid, at, stride, 1.0 if is_last else _DAMPING)
        if not is_last:
            for row in range((end - start) // (2 * stride)):
                coarse = levels[level + 1, 0] + row * levels[level + 1, 2]
                for x in range(0, stride // 2, LANES):
                    _merge_cells(grid, start + 2 * (row * stride + x), stride, coarse + x)


@inlined
def cycle(grid: Plane, levels: Levels) -> None:
    """From the finest level's WANTED to its ANSWER."""
    last = len(levels) - 1
    for level in range(last + 1):
        start, end, stride = levels[level, 0], levels[level, 1], levels[level, 2]
        for at in range(start, end, LANES):
            _guess(grid, at)
        if level < last:
            for at in range(start, end, LANES):
                _find_residual(grid, at, stride)
            for row in range((end - start) // (2 * stride)):
                coarse = levels[level + 1, 0] + row * levels[level + 1, 2]
                for x in range(0, stride // 2, LANES):
                    _hand_down(grid, start + 2 * (row * stride + x), stride, coarse + x)
    for level in range(last, -1, -1):
        start, end, stride = levels[level, 0], levels[level, 1], levels[level, 2]
        if level < last:
            for row in range((end - start) // stride):
                coarse = levels[level + 1, 0] + row // 2 * levels[level + 1, 2]
                for x in range(0, stride // 2, LANES):
                    _hand_up(grid, start + row * stride + 2 * x, coarse + x)
        for at in range(start, end, LANES):
            _relax(grid, at, stride)


def _links(grid: Rows, at: Index, stride: Index) -> list[tuple[Value, Index]]:
    """The strength of the link to each neighbour, and where that lies."""
    left, above = at - 1, at - stride
    ends = (
        (ACROSS, at, at + 1),
        (ACROSS, left, left),
        (DOWN, at, at + stride),
        (DOWN, above, above),
    )
    return [(grid.load(field, link), neighbour) for field, link, neighbour in ends]


def system_times(grid: Rows, field: int, at: Index, stride: Index) -> Value:
    """As a sum of differences, which stays exact where the weights are next to nothing."""
    here = grid.load(field, at)
    pulls = (link * (here - grid.load(field, there)) for link, there in _links(grid, at, stride))
    return sum(pulls, grid.load(WEIGHT, at) * here)


def _quarters(grid: Rows, field: int, at: Index, stride: Index) -> list[Value]:
    """Top left, top right, bottom left, bottom right."""
    return [*grid.deal(field, at, ways=2), *grid.deal(field, at + stride, ways=2)]


@staged
def _invert_diagonal(grid: Rows, at: Index, stride: Index, damping: Value) -> None:
    diagonal = sum((link for link, _ in _links(grid, at, stride)), grid.load(WEIGHT, at))
    grid.store(_RELAXATION, at, damping * (diagonal > 0) / np.maximum(diagonal, 1e-20))


@staged
def _merge_cells(grid: Rows, at: Index, stride: Index, coarse: Index) -> None:
    """Two links side by side, each twice as long as before."""
    weights, across, down = (_quarters(grid, field, at, stride) for field in (WEIGHT, ACROSS, DOWN))
    grid.store(WEIGHT, coarse, sum(weights))
    grid.store(ACROSS, coarse, (across[1] + across[3]) * 0.5)
    grid.store(DOWN, coarse, (down[2] + down[3]) * 0.5)


@staged
def _guess(grid: Rows, at: Index) -> None:
    grid.store(_GUESS, at, grid.load(_RELAXATION, at) * grid.load(WANTED, at))


def _residual(grid: Rows, at: Index, stride: Index) -> Value:
    return grid.load(WANTED, at) - system_times(grid, _GUESS, at, stride)


@staged
def _find_residual(grid: Rows, at: Index, stride: Index) -> None:
    grid.store(_RESIDUAL, at, _residual(grid, at, stride))


@staged
def _hand_down(grid: Rows, at: Index, stride: Index, coarse: Index) -> None:
    grid.store(WANTED, coarse, sum(_quarters(grid, _RESIDUAL, at, stride)))


@staged
def _hand_up(grid: Rows, at: Index, coarse: Index) -> None:
    correction = grid.load(ANSWER, coarse)
    grid.store(_GUESS, at, *(guess + correction for guess in grid.deal(_GUESS, at, ways=2)))


@staged
def _relax(grid: Rows, at: Index, stride: Index) -> None:
    step = grid.load(_RELAXATION, at) * _residual(grid, at, stride)
    grid.store(ANSWER, at, grid.load(_GUESS, at) + step)
