"""Fetches a tile of the last cleaned picture from where it lay, by cubic interpolation."""

import math

from unhaze_kernels.clean.fine import MARGIN, Shorts
from unhaze_kernels.jit import inlined
from unhaze_kernels.simd.loops import Index, fold
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.words import WIDTH, Words, load, store

PHASES = 32
"""Motion is rounded to this many steps a pixel."""
# Keys's kernel, sharper than the usual −0.5: what a warp blurs is blurred again in every frame.
SHARPNESS = -0.6


@inlined
def _taps(phase: int) -> tuple[int, int, int, int]:
    """Negated, since −1 is a factor that `scaled` can hold and 1 is not."""
    t = phase / PHASES
    first, last = SHARPNESS * t * (1 - t) ** 2, SHARPNESS * t * t * (1 - t)
    third = 1 + (1 - t) ** 2 * ((SHARPNESS + 2) * (1 - t) - (SHARPNESS + 3))
    a, c, d = int(-32768 * first), int(-32768 * third), int(-32768 * last)
    return a, -32768 - a - c - d, c, d


def _weigh(values: list[Words], taps: list[Index]) -> Words:
    a, b, c, d = map(Words.scaled, values, taps)
    return (a + b) + (c + d)


@staged
def _warp_column(
    plane: Rows,
    there: list[Index],
    across: list[Index],
    down: list[Index],
    rows: Index,
    strip: Rows,
    x: Index,
) -> None:
    top, left = there

    def along(row: Index) -> Words:
        return _weigh([load(plane, row, left + step) for step in range(-1, 3)], across)

    def step(row: Index, above: list[Words]) -> list[Words]:
        four = [*above, along(top + row + 2)]
        store(strip, row, x, _weigh(four, down))
        return four[1:]

    fold(0, rows, [along(top + row) for row in (-1, 0, 1)], step)


@inlined
def warp_tile(
    plane: Shorts, y: int, x: int, size: tuple[int, int], motion: tuple[float, float], strip: Shorts
) -> None:
    """`plane` has margins, and so has `strip` at its sides. Pairs are down, then across."""
    down = math.floor(motion[0] * PHASES + 0.5)
    across = math.floor(motion[1] * PHASES + 0.5)
    top = min(max(MARGIN + y + down // PHASES, 1), plane.shape[0] - size[0] - 2)
    left = min(max(MARGIN + x + across // PHASES, 1), plane.shape[1] - size[1] - 2)
    taps_across, taps_down = _taps(across % PHASES), _taps(down % PHASES)
    for step in range(0, size[1], WIDTH):
        _warp_column(
            plane, (top, left + step), taps_across, taps_down, size[0], strip, MARGIN + x + step
        )
