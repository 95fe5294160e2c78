"""Fetches a tile of the last cleaned picture from where it lay, by cubic interpolation."""

import math
from functools import partial

import numpy as np

from unhaze_kernels.clean.fine import GROUP, MARGIN, TILE, Shorts, signed
from unhaze_kernels.clean.motion import ACROSS, DOWN
from unhaze_kernels.jit import inlined
from unhaze_kernels.simd.buffers import scratch_words
from unhaze_kernels.simd.loops import Index, fold
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.word_rows import load, load_one, store
from unhaze_kernels.simd.words import WIDE, WIDTH, Words
from unhaze_kernels.types import Planes

PHASES = 32
"""Motion is rounded to this many steps a pixel."""
# Keys's kernel, sharper than the usual −0.5: what a warp blurs is blurred again in every frame.
SHARPNESS = -0.6
_AHEAD = 4 * WIDTH


def _taps(phase: int) -> tuple[int, int, int, int]:
    """Negated, since −1 is a factor that `scaled` can hold and 1 is not."""
    t = phase / PHASES
    first, last = SHARPNESS * t * (1 - t) ** 2, SHARPNESS * t * t * (1 - t)
    third = 1 + (1 - t) ** 2 * ((SHARPNESS + 2) * (1 - t) - (SHARPNESS + 3))
    a, c, d = int(-32768 * first), int(-32768 * third), int(-32768 * last)
    return a, -32768 - a - c - d, c, d


_TAPS = np.array([_taps(phase) for phase in range(PHASES)]).astype(np.uint16)


def _weigh(values: list[Words], taps: list[Words]) -> Words:
    a, b, c, d = map(Words.scaled, values, taps)
    return (a + b) + (c + d)


def blank_strip(rows: int, plane: Shorts) -> Shorts:
    """Scratch as wide as `plane`. Each row of it holds a group's, a vector of each in turn.

    The processor fetches that one run much sooner than four.
    """
    return scratch_words(rows // GROUP, GROUP * plane.shape[1])


def in_strip(row: int, x: Index) -> Index:
    """Where a group's `row` has the wide vector that starts at `x`."""
    return x * GROUP + row * WIDE


@inlined
def strip_pixel(strip: Shorts, row: int, x: int) -> int:
    return signed(strip[row // GROUP, (x // WIDE * GROUP + row % GROUP) * WIDE + x % WIDE])


def _emit_column(
    width: int,
    plane: Rows,
    there: list[Index],
    taps: Rows,
    phases: list[Index],
    groups: Index,
    strip: Rows,
    x: Index,
) -> None:
    (top, left), part = there, x & (WIDE - 1)
    down, across = ([load_one(taps, phase, tap, width) for tap in range(4)] for phase in phases)

    def along(row: Index) -> Words:
        plane.prefetch(row, left + _AHEAD)
        return _weigh([load(plane, row, left + step, width) for step in range(-1, 3)], across)

    def warp_group(group: Index, above: list[Words]) -> list[Words]:
        for row in range(GROUP):
            four = [*above, along(top + group * GROUP + (row + 2))]
            if row % 2 or WIDE > WIDTH:
                strip.prefetch(group, in_strip(row, x - part + 2 * WIDE))
            store(strip, group, in_strip(row, x - part) + part, _weigh(four, down))
            above = four[1:]
        return above

    fold(0, groups, [along(top + row) for row in (-1, 0, 1)], warp_group)


_warp, _warp_wide = (staged(partial(_emit_column, width)) for width in (WIDTH, WIDE))


@inlined
def warp_tile(
    plane: Shorts,
    motion: Planes,
    row: int,
    column: int,
    shifts: tuple[int, int],
    strip: Shorts,
    first: int,
    count: int,
) -> None:
    """`count` of its rows, from the `first`.

    `plane` has margins and is subsampled by `shifts`. `strip` is from `blank_strip`.
    """
    size = TILE >> shifts[0], TILE >> shifts[1]
    y, x = row * size[0], column * size[1]
    down = math.floor(motion[row, column, DOWN] * (2 * PHASES >> shifts[0]) + 0.5)
    across = math.floor(motion[row, column, ACROSS] * (2 * PHASES >> shifts[1]) + 0.5)
    top = min(max(MARGIN + y + down // PHASES, 1), plane.shape[0] - size[0] - 2)
    left = min(max(MARGIN + x + across // PHASES, 1), plane.shape[1] - size[1] - 2)
    phases = down % PHASES, across % PHASES
    if WIDE > WIDTH and size[1] == WIDE:
        _warp_wide(plane, (top + first, left), _TAPS, phases, count // GROUP, strip, MARGIN + x)
        return
    for step in range(0, size[1], WIDTH):
        there = top + first, left + step
        _warp(plane, there, _TAPS, phases, count // GROUP, strip, MARGIN + x + step)
