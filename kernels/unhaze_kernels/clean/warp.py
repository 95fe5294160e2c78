"""Fetches the last cleaned picture from where each tile lay, a column of vectors at a time."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from unhaze_kernels.clean.fine import MARGIN, TILE, TILE_BITS, Shorts
from unhaze_kernels.clean.motion import ACROSS, DOWN
from unhaze_kernels.jit import inlined
from unhaze_kernels.simd.loops import Index, Position, fold
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.word_rows import load, load_one, store
from unhaze_kernels.simd.words import WIDE, WIDTH, Words
from unhaze_kernels.types import Planes

PHASES = 32
"""Motion is rounded to this many steps a pixel."""
# Keys's kernel, sharper than the usual −0.5: what a warp blurs is blurred again in every frame.
SHARPNESS = -0.6
_PHASE_BITS = PHASES.bit_length() - 1
_AHEAD = 6 * WIDTH


def _taps(phase: int) -> tuple[int, ...]:
    """Four cubic ones, then the linear one. Negated, since `scaled` can hold −1 and not 1."""
    t = phase / PHASES
    first, last = SHARPNESS * t * (1 - t) ** 2, SHARPNESS * t * t * (1 - t)
    third = 1 + (1 - t) ** 2 * ((SHARPNESS + 2) * (1 - t) - (SHARPNESS + 3))
    a, c, d = int(-32768 * first), int(-32768 * third), int(-32768 * last)
    return a, -32768 - a - c - d, c, d, int(-32768 * t)


TAPS = np.array([_taps(phase) for phase in range(PHASES)]).astype(np.uint16)


class Warp:
    """A vector's parts have an origin each. Take `first_rows`, and hand them on through `row`."""

    def __init__(
        self,
        plane: Rows,
        taps: Rows,
        origins: Sequence[Sequence[Index]],
        is_cubic: bool,
        width: int = WIDE,
    ) -> None:
        self._plane, self._origins, self._width = plane, origins, width // len(origins)
        self._steps = range(-1, 3) if is_cubic else range(2)
        self._down, self._across = (
            [
                reduce(Words.joined, [load_one(taps, at[axis], tap, self._width) for at in origins])
                for tap in (range(4) if is_cubic else [4])
            ]
            for axis in (2, 3)
        )

    def first_rows(self) -> list[Words]:
        return [self._along(row) for row in self._steps[:-1]]

    def row(self, row: Index, above: list[Words]) -> tuple[Words, list[Words]]:
        rows = [*above, self._along(row + self._steps[-1])]
        return _weigh(rows, self._down), rows[1:]

    def _along(self, row: Position) -> Words:
        top, left, *_ = self._origins[0]
        self._plane.prefetch(top + row, left + _AHEAD)

        def at(step: int) -> Words:
            parts = [
                load(self._plane, y + row, x + step, self._width) for y, x, *_ in self._origins
            ]
            return reduce(Words.joined, parts)

        return _weigh([at(step) for step in self._steps], self._across)


def _weigh(values: list[Words], taps: list[Words]) -> Words:
    if len(taps) == 1:
        return values[0] + (values[0] - values[1]).scaled(taps[0])
    a, b, c, d = map(Words.scaled, values, taps)
    return (a + b) + (c + d)


@inlined
def origin(
    plane: Shorts, motion: Planes, row: int, x: int, shifts: tuple[int, int]
) -> tuple[int, int, int, int]:
    """Where a `row` of tiles lay at `x`: the top, the left, and the phases down and across.

    `plane` has margins and is subsampled by `shifts`.
    """
    height, width = TILE >> shifts[0], TILE >> shifts[1]
    column, within = min(x >> (TILE_BITS - shifts[1]), motion.shape[1] - 1), x & (width - 1)
    down = math.floor(motion[row, column, DOWN] * (2 * PHASES >> shifts[0]) + 0.5)
    across = math.floor(motion[row, column, ACROSS] * (2 * PHASES >> shifts[1]) + 0.5)
    top = min(max(MARGIN + row * height + (down >> _PHASE_BITS), 1), plane.shape[0] - height - 2)
    left = min(max(MARGIN + x - within + (across >> _PHASE_BITS), 1), plane.shape[1] - width - 2)
    return top, left + within, down & (PHASES - 1), across & (PHASES - 1)


@staged
def _warp(plane: Rows, taps: Rows, start: list[Index], count: Index, tile: Rows, x: Index) -> None:
    warp = Warp(plane, taps, [start], is_cubic=True, width=WIDTH)

    def warp_row(row: Index, above: list[Words]) -> list[Words]:
        warped, above = warp.row(row, above)
        store(tile, 0, row * TILE + x, warped)
        return above

    fold(0, count, warp.first_rows(), warp_row)


@inlined
def warp_tile(
    plane: Shorts, motion: Planes, row: int, column: int, shifts: tuple[int, int], tile: Shorts
) -> None:
    """Into one row of memory, where the tile's rows lie `TILE` apart."""
    width = TILE >> shifts[1]
    for x in range(0, width, WIDTH):
        start = origin(plane, motion, row, column * width + x, shifts)
        _warp(plane, TAPS, start, TILE >> shifts[0], tile, x)
