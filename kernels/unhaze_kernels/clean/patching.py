"""Paints over specks with the scene that the last cleaned picture showed behind them."""

import numpy as np

from unhaze_kernels.clean.fine import BITS as FINE_BITS
from unhaze_kernels.clean.fine import (
    LEVEL,
    MARGIN,
    TILE,
    FinePlanes,
    Shorts,
    fill_margins,
    signed,
)
from unhaze_kernels.clean.motion import PATCH
from unhaze_kernels.clean.pyramid import BITS
from unhaze_kernels.clean.specks import MARKED, NOTHING, OVER_DARKNESS, Bytes, Specks
from unhaze_kernels.clean.warp import warp_tile
from unhaze_kernels.jit import inlined, kernel
from unhaze_kernels.render.picture import Layout
from unhaze_kernels.simd.buffers import scratch_words
from unhaze_kernels.types import Planes

VIVID = 30 * LEVEL
"""Particles have the lamp's colour. What differs from the scene's by this much is a laser's dot."""


def patch(
    target: FinePlanes, past: FinePlanes, layout: Layout, specks: Specks, motion: Planes
) -> None:
    behinds = scratch_words(3, TILE * TILE)[:, None]
    shifts = layout.chroma_shift_y, layout.chroma_shift_x
    found = specks.mask, specks.floor, specks.tiles
    _patch(target.planes, past.planes, tuple(target.sizes), shifts, *found, motion, tuple(behinds))


@inlined
def _behind(warped: Shorts, y: int, x: int, shifts: tuple[int, int]) -> int:
    """What the past shows at a place of its plane, within the tile that was warped."""
    return signed(warped[0, (y & (TILE - 1 >> shifts[0])) * TILE + (x & (TILE - 1 >> shifts[1]))])


@inlined
def _is_masked(mask: Bytes, row: int, column: int) -> bool:
    found = 0
    for y in range(row * PATCH, min(row * PATCH + PATCH, len(mask))):
        for x in range(column * PATCH, min(column * PATCH + PATCH, mask.shape[1])):
            found |= mask[y, np.uint64(x)]
    return found != 0


@inlined
def _is_near_specks(tiles: Bytes, row: int, column: int) -> bool:
    for y in range(max(row - 1, 0), min(row + 2, tiles.shape[0])):
        for x in range(max(column - 1, 0), min(column + 2, tiles.shape[1])):
            if tiles[y, x] != NOTHING:
                return True
    return False


@inlined
def _is_vivid(
    target: Shorts,
    warped: Shorts,
    mask: Bytes,
    row: int,
    column: int,
    shifts: tuple[int, int],
) -> bool:
    for y in range(row * PATCH, min(row * PATCH + PATCH, len(mask))):
        down = 2 * y >> shifts[0]
        for x in range(column * PATCH, min(column * PATCH + PATCH, mask.shape[1])):
            if mask[y, x]:
                at = MARGIN + (2 * x >> shifts[1])
                behind = _behind(warped, down, at, shifts)
                if abs(signed(target[MARGIN + down, at]) - behind) > VIVID:
                    return True
    return False


@kernel
def _patch(
    targets: tuple[Shorts, ...],
    pasts: tuple[Shorts, ...],
    sizes: tuple[tuple[int, int], ...],
    chroma_shifts: tuple[int, int],
    mask: Bytes,
    floor: Shorts,
    tiles: Bytes,
    motion: Planes,
    behinds: tuple[Shorts, ...],
) -> None:
    for row in range(tiles.shape[0]):
        is_painted = False
        for column in range(tiles.shape[1]):
            if tiles[row, column] == MARKED or not (
                _is_near_specks(tiles, row, column) and _is_masked(mask, row, column)
            ):
                continue
            is_vivid = False
            for plane in range(3):
                shifts = chroma_shifts if plane else (0, 0)
                warp_tile(pasts[plane], motion, row, column, shifts, behinds[plane])
                if plane:
                    is_vivid |= _is_vivid(
                        targets[plane], behinds[plane], mask, row, column, chroma_shifts
                    )
            if not is_vivid:
                is_dark = tiles[row, column] == OVER_DARKNESS
                _paint(targets, behinds, chroma_shifts, mask, floor, row, column, is_dark)
                is_painted = True
        for plane in range(3 if is_painted else 0):
            (height, width), depth = sizes[plane], TILE >> (chroma_shifts[0] if plane else 0)
            fill_margins(
                targets[plane], height, width, row * depth, min(row * depth + depth, height)
            )


@inlined
def _paint(
    targets: tuple[Shorts, ...],
    behinds: tuple[Shorts, ...],
    shifts: tuple[int, int],
    mask: Bytes,
    floor: Shorts,
    row: int,
    column: int,
    is_dark: bool,
) -> None:
    """Luma only ever darkens, and hardly below the floor. Colour changes half as far at most."""
    luma, lumas = targets[0], behinds[0]
    for y in range(row * PATCH, min(row * PATCH + PATCH, len(mask))):
        for x in range(column * PATCH, min(column * PATCH + PATCH, mask.shape[1])):
            if not mask[y, x]:
                continue
            least, taken = signed(floor[y, x]) << (FINE_BITS - BITS), 0
            for down in range(2 * y, 2 * y + 2):
                for at in range(MARGIN + 2 * x, MARGIN + 2 * x + 2):
                    behind = _behind(lumas, down, at, (0, 0))
                    excess = signed(luma[MARGIN + down, at]) - (
                        least if is_dark else max(behind, least - LEVEL, 0)
                    )
                    luma[MARGIN + down, at] -= max(excess, 0)
                    taken += max(excess, 0)
            for plane in (1, 2):
                for down in range(2 * y >> shifts[0], 2 * y + 2 >> shifts[0]):
                    for at in range(
                        MARGIN + (2 * x >> shifts[1]), MARGIN + (2 * x + 2 >> shifts[1])
                    ):
                        behind = _behind(behinds[plane], down, at, shifts)
                        was = signed(targets[plane][MARGIN + down, at])
                        change = min(max(max(behind, 0) - was, -(taken // 8)), taken // 8)
                        targets[plane][MARGIN + down, at] = was + change
