"""Staged loads and stores of 2 × 2 pixel blocks, a block to a lane, in any layout."""

from collections.abc import Sequence
from typing import TypeAlias

from unhaze_kernels.render.picture import Layout
from unhaze_kernels.simd.lanes import Lanes
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows

Block: TypeAlias = Sequence[Sequence[Lanes]]
"""Three stored channels for each of: top left, top right, bottom left, bottom right."""


def sharing_chroma(layout: Layout) -> list[list[int]]:
    """The block's pixels, grouped by the chroma sample that they share."""
    size = 1 << (layout.chroma_shift_x + layout.chroma_shift_y)
    return [list(range(first, first + size)) for first in range(0, 4, size)]


def load_block(layout: Layout, planes: Sequence[Rows], rows: Sequence[Index], x: Index) -> Block:
    """`rows` are two rows of pixels, and `x` counts blocks."""
    block = []
    for y in rows:
        if layout.order:
            packed = planes[0].deal(y, x * 6, ways=6)
            block += [[packed[first + c] for c in layout.order] for first in (0, 3)]
            continue
        lumas = planes[0].deal(y, x * 2, ways=2)
        chroma_y = rows[0] >> 1 if layout.chroma_shift_y else y
        ways = 2 >> layout.chroma_shift_x
        blues, reds = (plane.deal(chroma_y, x * ways, ways) for plane in planes[1:])
        block += [[lumas[side], blues[side % ways], reds[side % ways]] for side in (0, 1)]
    return block


def prefetch_block(
    layout: Layout, planes: Sequence[Rows], top: Index, x: Index, blocks: int, is_soon: bool = True
) -> None:
    """For the rows from `top`. A processor's own guesses fail on so many short runs."""
    first, others = 6 if layout.order else 2, 2 >> layout.chroma_shift_x
    for y in (top, top + 1):
        planes[0].prefetch_run(y, x * first, blocks * first, is_soon)
    for plane in planes[1:]:
        for y in (top >> 1,) if layout.chroma_shift_y else (top, top + 1):
            plane.prefetch_run(y, x * others, blocks * others, is_soon)


def store_block(
    layout: Layout, planes: Sequence[Rows], rows: Sequence[Index], x: Index, block: Block
) -> None:
    for index, y in enumerate(rows):
        pair = block[2 * index : 2 * index + 2]
        if layout.order:
            planes[0].store(y, x * 6, *(pixel[c] for pixel in pair for c in layout.order))
            continue
        planes[0].store(y, x * 2, *(pixel[0] for pixel in pair))
        if index == 0 or not layout.chroma_shift_y:
            ways = 2 >> layout.chroma_shift_x
            for c in (1, 2):
                samples = (pixel[c] for pixel in pair[:ways])
                planes[c].store(y >> layout.chroma_shift_y, x * ways, *samples)
