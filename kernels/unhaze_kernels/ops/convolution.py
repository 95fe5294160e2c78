"""Runs the steps of a small convolutional network, all in one call. `layers` lays them out.

A plane's rows run as one. A zero after each row, and a row of them after each plane, is border to
both of its neighbours. A step may write past a row's end, so each ends by clearing its borders.
"""

from functools import partial
from itertools import product

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import kernel
from unhaze_kernels.render.pixel import Value
from unhaze_kernels.simd.lanes import LANES, WIDE_LANES, Lanes
from unhaze_kernels.simd.loops import Index, fold
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import Floats

WEIGH_CELLS, WEIGH_WINDOWS, HALVE, DOUBLE, ADD, TAKE, GIVE = range(7)
KIND, SOURCE, SOURCES, TARGET, RESULTS, HEIGHT, WIDTH, OTHER, BIAS, GAIN, RELU = range(11)
"""A step's fields. The size is its target's, and `OTHER` is where its weights or addend begin,
or its planes among those returned."""

TOGETHER = 4
"""Results that are summed together, so that each loaded value serves them all."""
OVERRUN = 2 * LANES
CONTEXT_START = 64
"""The memory before it holds a zero for each plane that a step can have."""
_NO_FLOOR = -1e30
# Eight sums fill each other's waits, and elsewhere one vector is already two registers.
_VECTORS = WIDE_LANES // LANES

Program = tuple[NDArray[np.int64], Floats, Floats]
"""Steps, weights and memory."""


def _emit_weighing(
    side: int, memory: Rows, weights: Rows, step: list[Index], floor: Value, places: list[Index]
) -> None:
    source, sources, target, stride, plane, first_weight, bias, gain = step
    corner = source - (stride + 1) * (side // 2)
    sums_for = list(product(places[:_VECTORS], range(TOGETHER)))

    def add_plane(index: Index, sums: list[Lanes]) -> list[Lanes]:
        first = first_weight + index * (side * side * TOGETHER) + TOGETHER
        for tap in range(side * side):
            at = corner + index * plane + stride * (tap // side) + tap % side
            sums = [
                memory.load(0, at + x) * weights.scalar(0, first + (tap * TOGETHER + each)) + total
                for (x, each), total in zip(sums_for, sums, strict=True)
            ]
        return sums

    biases = [
        weights.scalar(0, first_weight + each) + memory.scalar(0, bias + each)
        for _, each in sums_for
    ]
    for (x, each), total in zip(sums_for, fold(0, sources, biases, add_plane), strict=True):
        scaled = np.maximum(total, floor) * (1 + memory.scalar(0, gain + each))
        memory.store(0, target + plane * each + x, scaled)


_weigh_cells, _weigh_windows = (staged(partial(_emit_weighing, side)) for side in (1, 3))


@staged
def _halve(memory: Rows, upper: Index, lower: Index, target: Index) -> None:
    (a, b), (c, d) = memory.deal(0, upper, 2), memory.deal(0, lower, 2)
    memory.store(0, target, (a + b + (c + d)) * 0.25)


@staged
def _double(memory: Rows, near: Index, far: Index, target: Index) -> None:
    left, middle, right = (
        memory.load(0, near + x) * 0.75 + memory.load(0, far + x) * 0.25 for x in (-1, 0, 1)
    )
    memory.store(0, target, middle * 0.75 + left * 0.25, middle * 0.75 + right * 0.25)


@staged
def _add(
    memory: Rows, first: Index, second: Index, target: Index, floor: Value, gain: Index
) -> None:
    total = np.maximum(memory.load(0, first) + memory.load(0, second), floor)
    memory.store(0, target, total * (1 + memory.scalar(0, gain)))


@kernel
def run_network(program: Program, given: Floats, context: Floats, returned: Floats) -> None:
    """`given` and `returned` are flat planes, with no borders."""
    steps, weights, memory = program
    for index in range(len(context)):
        memory[CONTEXT_START + index] = context[index]
    for at in range(len(steps)):
        kind, source, sources, target = (
            steps[at, KIND],
            steps[at, SOURCE],
            steps[at, SOURCES],
            steps[at, TARGET],
        )
        results, height, width = steps[at, RESULTS], steps[at, HEIGHT], steps[at, WIDTH]
        other, bias, gain = steps[at, OTHER], steps[at, BIAS], steps[at, GAIN]
        floor = 0.0 if steps[at, RELU] else _NO_FLOOR
        stride = width + 1
        size, plane = height * stride, (height + 1) * stride
        for result in range(results):
            first = target + result * plane
            if kind >= TAKE:
                for y in range(height):
                    inside = np.uint64(first + y * stride)
                    outside = np.uint64(other + (result * height + y) * width)
                    for cell in range(np.uint64(width)):
                        if kind == TAKE:
                            memory[inside + cell] = given[outside + cell]
                        else:
                            returned[outside + cell] = memory[inside + cell]
            elif kind == ADD:
                for x in range(result * plane, result * plane + size, LANES):
                    _add(memory, source + x, other + x, target + x, floor, gain + result)
            elif kind == HALVE:
                wider = 2 * width + 1
                for y in range(height):
                    upper = source + (result * (2 * height + 1) + 2 * y) * wider
                    for x in range(0, width, LANES):
                        _halve(memory, upper + 2 * x, upper + wider + 2 * x, first + y * stride + x)
            elif kind == DOUBLE:
                rows, narrower = height // 2, width // 2 + 1
                top = source + result * (rows + 1) * narrower
                for y in range(height):
                    near, row = top + y // 2 * narrower, first + y * stride
                    far = near if y == 0 or y == height - 1 else near + (y % 2 * 2 - 1) * narrower
                    for x in range(0, narrower - 1, LANES):
                        _double(memory, near + x, far + x, row + 2 * x)
                    # A quarter of these two came from the border.
                    memory[row] *= 4 / 3
                    memory[row + width - 1] *= 4 / 3
            elif result % TOGETHER == 0:
                own = other + result * (1 + sources * (9 if kind == WEIGH_WINDOWS else 1))
                group = source, sources, first, stride, plane, own, bias + result, gain + result
                for x in range(0, size, WIDE_LANES):
                    places = min(x, size - LANES), min(x + LANES, size - LANES)
                    if kind == WEIGH_WINDOWS:
                        _weigh_windows(memory, weights, group, floor, places)
                    else:
                        _weigh_cells(memory, weights, group, floor, places)
            for x in range(first + width, first + size, stride):
                memory[x] = 0
            for x in range(first + size, first + plane):
                memory[x] = 0
