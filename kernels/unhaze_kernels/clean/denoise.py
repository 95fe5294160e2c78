"""Mixes a picture with the last cleaned one where they agree, and smooths it lightly where not.

Agreement is judged in windows of 4 × 5 pixels: by the mean difference, which shows a faint fish
that no one pixel would, and by the mean size of the differences, which shows texture out of place.
This module walks over the picture, and `mixing` has the arithmetic.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.clean.fine import (
    GROUP,
    MARGIN,
    TILE,
    TILE_BITS,
    FinePlanes,
    Shorts,
    Stored,
    fill_margins,
)
from unhaze_kernels.clean.mixing import (
    REACH,
    SCRATCH,
    mix,
    repeat_sums,
    surveys,
    weigh_colour,
    weigh_halved_colour,
    weigh_luma,
)
from unhaze_kernels.clean.tolerances import Field
from unhaze_kernels.clean.warp import TAPS, origin
from unhaze_kernels.jit import bound_later, inlined, specialised
from unhaze_kernels.render.bands import RunBands, serially
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.simd.buffers import scratch_words
from unhaze_kernels.simd.loops import Index, repeat
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.word_rows import load, load_one, store
from unhaze_kernels.simd.words import ONE, WIDE, WIDTH
from unhaze_kernels.types import Planes

# Fine texture, which each warp would soften, forgets this many times sooner.
BUSY_HASTE = 3

_FIELDS, _BLOTCH = len(Field), int(Field.BLOTCH)
_BORDER_ROWS = TILE + 2 * REACH


def denoise(
    source: Picture,
    past: FinePlanes,
    target: FinePlanes,
    motion: Planes,
    table: Shorts,
    keep: float,
    run: RunBands = serially,
) -> None:
    """`keep` is the past's weight where it is believed. At 0, `past` may hold anything."""
    planes, layout, length = source.read_only_planes, source.layout, target.planes[0].shape[1]
    clean, shifts = _compile(source.bits), (layout.chroma_shift_y, layout.chroma_shift_x)
    keeps = round(keep * ONE), round(keep**BUSY_HASTE * ONE)
    given = planes, past.planes, target.planes, tuple(target.sizes), shifts, motion, table, keeps

    def band(first: int, last: int) -> None:
        scratch, beliefs = scratch_words(1, SCRATCH + length), scratch_words(TILE // GROUP, length)
        border = scratch_words(_BORDER_ROWS, 4 * TILE).view(planes[0].dtype)
        origins = np.empty((length // WIDTH, 4), np.int32)
        clean(*given, scratch, beliefs, border, origins, first // GROUP, last // GROUP)

    # Counted in parts of a tile, as the workers would not share so few rows evenly.
    run(band, GROUP * table.shape[1])


@cache
def _compile(bits: int) -> Callable[..., None]:
    return specialised(_clean_rows, repr(bits), **surveys(bits))


_survey_luma = _survey_luma_widely = _survey_colour = bound_later


@staged
def _copy_column(source: Rows, size: list[Index], top: Index, x: Index, border: Rows) -> None:
    height, width = size
    lefts = [(x + step).clamped(0, width - WIDTH) for step in range(-REACH, WIDE + REACH, WIDTH)]

    def copy(row: Index) -> None:
        y = (top + row - REACH).clamped(0, height - 1)
        for left in lefts:
            store(border, row, left - x + TILE, load(source, y, left))

    repeat(x.like(_BORDER_ROWS), copy)


@staged
def _repeat_side(border: Rows, side: Index, to: Index) -> None:
    repeat(to.like(_BORDER_ROWS), lambda row: store(border, row, to, load_one(border, row, side)))


@inlined
def _copy_border(source: Stored, size: tuple[int, int], top: int, x: int, border: Stored) -> None:
    """A column at the picture's edge, which is repeated beyond. It begins at `REACH`, `TILE`."""
    _copy_column(source, size, top, x, border)
    if x == 0:
        _repeat_side(border, TILE, TILE - WIDTH)
    end = size[1] - x
    if end < WIDE + REACH:
        _repeat_side(border, TILE + end - 1, TILE + end)


@inlined
def _tile_at(row: int, x: int, tile_bits: int, last: int) -> tuple[int, int, int]:
    """The table's row, and the places in it of the vector's first tile and its last."""
    first, second = x >> tile_bits, (x + WIDE - 1) >> tile_bits
    return row, first * _FIELDS, min(second, last) * _FIELDS


def _clean_rows(
    sources: tuple[Stored, ...],
    pasts: tuple[Shorts, ...],
    targets: tuple[Shorts, ...],
    sizes: tuple[tuple[int, int], ...],
    chroma_shifts: tuple[int, int],
    motion: Planes,
    tables: Shorts,
    keeps: tuple[int, int],
    scratch: Shorts,
    beliefs: Shorts,
    border: Stored,
    origins: NDArray[np.int32],
    first: int,
    last: int,
) -> None:
    for tile_row in range(first, last):
        lumas = 1 << chroma_shifts[0], (sizes[0][0] - tile_row * TILE - 1) // GROUP
        for plane in range(3):
            source, past, target = sources[plane], pasts[plane], targets[plane]
            (height, width), shifts = sizes[plane], chroma_shifts if plane else (0, 0)
            depth, tile_bits = TILE >> shifts[0], TILE_BITS - shifts[1]
            top, table_row = tile_row * depth, plane * tables.shape[1] + tile_row
            bottom, last_tile = min(top + depth, height), motion.shape[1] - 1
            groups = (bottom - top + GROUP - 1) // GROUP
            is_inner = top > 0 and top + depth + REACH <= height
            if plane < 2:  # Both planes of colour have the same.
                for part in range(width // WIDTH + 2):
                    origins[part] = origin(past, motion, tile_row, part * WIDTH, shifts)
            for x in range(0, width + WIDE, WIDE):
                if x < width:
                    pixels, y, left = source, top, x
                    if not (is_inner and 0 < x <= width - WIDE - REACH):
                        _copy_border(source, (height, width), top, x, border)
                        pixels, y, left = border, REACH, TILE
                    given, before = (pixels, y, left), (past, TAPS, origins)
                    tile = _tile_at(table_row, x, tile_bits, last_tile)
                    ahead = past, MARGIN + bottom + 2, depth
                    if plane:
                        _survey_colour(given, before, tables, tile, scratch, x, groups, ahead)
                    elif tables[0, tile_row, _BLOTCH]:
                        _survey_luma_widely(given, before, tables, tile, scratch, x, groups, ahead)
                    else:
                        _survey_luma(given, before, tables, tile, scratch, x, groups, ahead)
                    if x + WIDE >= width:
                        repeat_sums(scratch, groups, width - 1, width)
                if x == 0:
                    repeat_sums(scratch, groups, 0, -WIDE)
                    continue
                at, coming = x - WIDE, (source, bottom + REACH, depth)
                tile = _tile_at(table_row, at, tile_bits, last_tile)
                if plane == 0:
                    weigh_luma(tables, tile, scratch, at, groups, keeps, beliefs, lumas, coming)
                elif shifts[1]:
                    weigh_halved_colour(
                        tables, tile, scratch, at, groups, keeps, beliefs, lumas, coming
                    )
                else:
                    weigh_colour(tables, tile, scratch, at, groups, keeps, beliefs, lumas, coming)
                mix(tables, tile, scratch, at, groups, target, top)
            fill_margins(target, height, width, top, bottom)
