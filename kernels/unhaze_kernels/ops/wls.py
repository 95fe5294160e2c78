"""Edge-aware weighted least squares, by conjugate gradients with a multigrid preconditioner."""

import numpy as np

from unhaze_kernels.jit import inlined, kernel
from unhaze_kernels.ops.multigrid import (
    ACROSS,
    ANSWER,
    DOWN,
    FIELDS,
    WANTED,
    WEIGHT,
    Levels,
    coarsen,
    cycle,
    plan_levels,
    system_times,
)
from unhaze_kernels.render.thumbnail import PIXELS_PER_CELL
from unhaze_kernels.simd.buffers import scratch_rows
from unhaze_kernels.simd.lanes import LANES, Lanes
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import Floats, Plane, Planes

# Twice as many would bring a method's picture 0.2 dB nearer to its reference.
_ITERATIONS = 4
_LEAST_WEIGHT = 1e-12
_SOLUTION, _DIRECTION, _PRODUCT = range(FIELDS, FIELDS + 3)


def pixel_steps(guide: Planes, low: Planes, high: Planes) -> Planes:
    """The mean squared step between neighbouring pixels, on the way to the next cell.

    Rightwards and downwards, summed over the planes. `low` and `high` give each cell's range.
    """
    steps = np.zeros((2, *guide.shape[1:]), np.float32)
    across, down = steps.reshape(2, -1)
    for mean, least, most in zip(guide, low, high, strict=True):
        _add_steps(mean.ravel(), least.ravel(), most.ravel(), across, down, guide.shape[-1])
    return steps


@kernel
def _add_steps(
    guide: Floats, low: Floats, high: Floats, across: Floats, down: Floats, width: int
) -> None:
    within, between = np.float32(0.5 / PIXELS_PER_CELL**2), np.float32(0.5 / PIXELS_PER_CELL)
    for steps, following in ((across, guide[1:]), (down, guide[width:])):
        for cell in range(len(following)):
            spread, step = high[cell] - low[cell], following[cell] - guide[cell]
            steps[cell] += spread * spread * within + step * step * between


def weighted_least_squares(weighted: Plane, weights: Plane, across: Plane, down: Plane) -> Plane:
    """Close to the x of (diag(weights) + L)·x = weighted.

    All four are in the units of one pixel; `across` and `down` are the edges of the Laplacian L.
    """
    height, width = weights.shape
    levels, length = plan_levels(height, width)
    grid = scratch_rows(_PRODUCT + 1, length)
    grid.fill(0)
    start, end, stride = levels[0].tolist()
    finest = grid[:, start:end].reshape(len(grid), -1, stride)[:, :height, :width]
    area = PIXELS_PER_CELL**2
    finest[WEIGHT], finest[WANTED] = weights * area + _LEAST_WEIGHT, weighted * area
    finest[ACROSS, :, :-1], finest[DOWN, :-1] = across[:, :-1], down[:-1]
    _solve(grid, levels)
    solution: Plane = finest[_SOLUTION].copy()
    return solution


@inlined
def _dot(first: Floats, second: Floats) -> float:
    total = np.float32(0)
    for cell in range(len(first)):
        total += first[cell] * second[cell]
    return float(total)


@kernel
def _solve(grid: Plane, levels: Levels) -> None:
    start, end, stride = levels[0, 0], levels[0, 1], levels[0, 2]
    weights = weighted = np.float32(0)
    for at in range(np.uint64(start), np.uint64(end)):
        weights, weighted = weights + grid[WEIGHT, at], weighted + grid[WANTED, at]
    for at in range(start, end, LANES):
        _start_from(grid, at, weighted / weights)
    coarsen(grid, levels)
    earlier = 1.0
    for _ in range(_ITERATIONS):
        cycle(grid, levels)
        progress = _dot(grid[WANTED, start:end], grid[ANSWER, start:end])
        if progress < 1e-25:
            return
        for at in range(start, end, LANES):
            _turn(grid, at, progress / earlier)
        for at in range(start, end, LANES):
            _multiply(grid, at, stride)
        distance = progress / _dot(grid[_DIRECTION, start:end], grid[_PRODUCT, start:end])
        for at in range(start, end, LANES):
            _advance(grid, at, distance)
        earlier = progress


@staged
def _start_from(grid: Rows, at: Index, level: Lanes) -> None:
    """WANTED holds the residual from here on."""
    grid.store(_SOLUTION, at, level)
    grid.store(WANTED, at, grid.load(WANTED, at) - level * grid.load(WEIGHT, at))


@staged
def _turn(grid: Rows, at: Index, kept: Lanes) -> None:
    grid.store(_DIRECTION, at, grid.load(ANSWER, at) + kept * grid.load(_DIRECTION, at))


@staged
def _multiply(grid: Rows, at: Index, stride: Index) -> None:
    grid.store(_PRODUCT, at, system_times(grid, _DIRECTION, at, stride))


@staged
def _advance(grid: Rows, at: Index, distance: Lanes) -> None:
    for field, change, step in ((_SOLUTION, _DIRECTION, distance), (WANTED, _PRODUCT, -distance)):
        grid.store(field, at, grid.load(field, at) + step * grid.load(change, at))
