"""Shrinks a picture, in one pass over its own planes, to the small one that methods estimate on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import bound_later, specialised
from unhaze_kernels.render.bands import RunBands, serially
from unhaze_kernels.render.blocks import load_block, prefetch_block, sharing_chroma
from unhaze_kernels.render.picture import HdrCurve, Layout, Picture
from unhaze_kernels.render.pixel import affine, clip, yuv_to_rgb
from unhaze_kernels.simd.buffers import scratch_rows
from unhaze_kernels.simd.lanes import LANES, WIDE_LANES, Lanes
from unhaze_kernels.simd.loops import Index, fold
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import LUMA_WEIGHTS, Plane, Planes

SIDE = 160
"""Cells along the longest side, whatever the picture's size."""
PIXELS_PER_CELL = 4
"""The papers give sizes in pixels, for a longest side of 640."""

# Means, minima and maxima, of three channels each.
_COMBINE: Sequence[Callable[..., Any]] = (np.add,) * 3 + (np.minimum,) * 3 + (np.maximum,) * 3
_SAMPLE_EVERY = 6
_SLID_AT_ONCE = 6 * LANES


@dataclass(frozen=True)
class Thumbnail:
    mean: Planes
    luma: Plane
    low: Planes
    """Each cell's least red, green and blue, which averaging would hide; empty if not asked for."""
    high: Planes
    picture: Picture

    @property
    def sampled_rows(self) -> Planes:
        """As `sample_rows` gives them."""
        return self.mean[:, _spaced(self.mean.shape[1], _SAMPLE_EVERY)].copy()


def shrink(picture: Picture, extremes: bool = False, run: RunBands = serially) -> Thumbnail:
    cells = _cells(picture, extremes, 1, run)
    return Thumbnail(cells[:3], cells[-1], cells[3:-1][:3], cells[3:-1][3:], picture)


def sample_rows(picture: Picture, extremes: bool = False) -> Planes:
    """A few rows of the thumbnail's `mean`. `extremes` only spares `shrink` a second kernel."""
    return _cells(picture, extremes, _SAMPLE_EVERY, serially)[:3]


def _cells(picture: Picture, extremes: bool, every: int, run: RunBands) -> Planes:
    kernel, reader = _compile(*picture.variant, extremes), picture
    if not picture.fits_kernels:
        reader = picture.widened()
    starts, taps, tops, depth = _grid(picture.width, picture.height, every)
    planes, columns, width = reader.read_only_planes, reader.width // 2, len(starts)
    cells = np.empty((10 if extremes else 4, len(tops), max(width, LANES)), np.float32)
    size = (columns, picture.height, starts, taps, tops, depth)

    def band(first: int, last: int) -> None:
        strip = scratch_rows(len(cells), max(columns + taps + _SLID_AT_ONCE, SIDE))
        kernel(planes, picture.coding.to_rgb, strip, cells, *size, first, last)

    run(band, len(tops))
    return cells if width >= LANES else np.ascontiguousarray(cells[..., :width])


@lru_cache(maxsize=64)
def _grid(
    width: int, height: int, every: int
) -> tuple[NDArray[np.uint32], int, NDArray[np.uint32], int]:
    """The `_windows` across, and those of so many rows down."""
    scale = SIDE / max(width, height)
    across, (tops, depth) = (
        _windows((side + 1) // 2, max(round(side * scale), 1)) for side in (width, height)
    )
    return *across, tops[_spaced(len(tops), every)].copy(), depth


def _spaced(rows: int, every: int) -> slice:
    return slice(min(every, rows) // 2, None, every)


def _windows(blocks: int, cells: int) -> tuple[NDArray[np.uint32], int]:
    """The first block of each cell, and how many blocks a cell takes."""
    length = max(round(blocks / cells + 0.2), 1)
    starts = np.floor((np.arange(cells) + 0.5) * blocks / cells - length / 2 + 0.5)
    return np.clip(starts, 0, blocks - length).astype(np.uint32), length


@cache
def _compile(
    layout: Layout, dtype: np.dtype[Any], hdr: HdrCurve | None, extremes: bool
) -> Callable[..., None]:
    count = len(_COMBINE) if extremes else 3
    return specialised(
        _shrink_rows,
        repr((layout, dtype, hdr, extremes)),
        _down=staged(partial(_emit_down, layout, extremes), WIDE_LANES),
        _finish=staged(partial(_emit_finish, count, hdr)),
    )


_down = _finish = bound_later


def _shrink_rows(
    planes: tuple[NDArray[Any], ...],
    to_rgb: Plane,
    strip: Plane,
    cells: Planes,
    columns: int,
    height: int,
    starts: NDArray[np.uint32],
    taps: int,
    tops: NDArray[np.uint32],
    depth: int,
    first: int,
    last: int,
) -> None:
    """Reduce each row of cells down to a strip, slide a window across it, and pick the cells."""
    # Luma is worked out from the picked cells, so its row of the strip is free.
    slid = strip[len(cells) - 1]
    for row in range(first, last):
        top = np.int64(tops[row])
        # Three rows of blocks stand for the cell: more would cost time and change very little.
        upper, middle, lower = top + depth // 6, top + depth // 2, top + depth * 5 // 6
        rows = (
            (2 * upper, min(2 * upper + 1, height - 1)),
            (2 * middle, min(2 * middle + 1, height - 1)),
            (2 * lower, min(2 * lower + 1, height - 1)),
        )
        ahead = 2 * (np.int64(tops[min(row + 1, len(tops) - 1)]) - top)
        middle_weight = 0.0 if depth == 2 else 1.0
        for x in range(0, columns, WIDE_LANES):
            _down(planes, to_rgb, strip, rows, ahead, middle_weight, min(x, columns - WIDE_LANES))
        for plane in range(len(cells) - 1):
            picked = strip[plane]
            for x in range(0, columns, _SLID_AT_ONCE):
                if plane < 3:
                    _slide_sum(picked, slid, taps, x)
                elif plane < 6:
                    _slide_least(picked, slid, taps, x)
                else:
                    _slide_greatest(picked, slid, taps, x)
            for cell in range(np.uint64(len(starts))):
                picked[cell] = slid[starts[cell]]
        share, width = 1 / (taps * (2 + middle_weight)), cells.shape[2]
        for x in range(0, width, LANES):
            _finish(strip, to_rgb, share, cells, cells.shape[1], row, min(x, width - LANES))


def _emit_down(
    layout: Layout,
    extremes: bool,
    planes: Sequence[Rows],
    to_rgb: Rows,
    strip: Rows,
    rows: Sequence[Sequence[Index]],
    ahead: Index,
    middle_weight: Lanes,
    x: Index,
) -> None:
    """Sums stay in stored values, since averaging commutes with the colour matrix."""
    for top, _ in rows:
        prefetch_block(layout, planes, top + ahead, x, WIDE_LANES, is_soon=False)
    blocks = [load_block(layout, planes, pair, x) for pair in rows]
    for c in range(3):
        samples = [group[0] for group in sharing_chroma(layout)] if c else range(4)
        upper, middle, lower = (sum(block[index][c] for index in samples) for block in blocks)
        strip.store(c, x, (upper + lower + middle * middle_weight) * (1 / len(samples)))
    if not extremes:
        return
    given = to_rgb.constants(3, 4)
    matrix = given if layout.order else yuv_to_rgb(given)
    for first in (3, 6):
        extreme = _COMBINE[first]
        # Of pixels that share their chroma, the one with the least luma is least in every colour.
        candidates = [
            [reduce(extreme, (block[index][0] for index in group)), *block[group[0]][1:]]
            for block in blocks
            for group in sharing_chroma(layout)
        ]
        for c, row in enumerate(matrix):
            if layout.order:
                value = reduce(extreme, (channels[c] for channels in candidates)) * row[c]
            else:
                value = reduce(extreme, (affine(row, channels) for channels in candidates))
            strip.store(first + c, x, value)


def _emit_slide(
    combine: Callable[..., Any], values: Rows, slid: Rows, taps: Index, x: Index
) -> None:
    places = [x + step for step in range(0, _SLID_AT_ONCE, LANES)]

    def widen(tap: Index, so_far: list[Lanes]) -> list[Lanes]:
        return list(map(combine, so_far, [values.load(0, at + tap) for at in places]))

    firsts = [values.load(0, at) for at in places]
    for at, window in zip(places, fold(1, taps, firsts, widen), strict=True):
        slid.store(0, at, window)


_slide_sum, _slide_least, _slide_greatest = (
    staged(partial(_emit_slide, combine)) for combine in _COMBINE[::3]
)


def _emit_finish(
    count: int,
    hdr: HdrCurve | None,
    strip: Rows,
    to_rgb: Rows,
    share: Lanes,
    cells: Rows,
    rows: Index,
    row: Index,
    x: Index,
) -> None:
    values = [strip.load(plane, x) for plane in range(count)]
    values[:3] = [
        affine(row, [sum_ * share for sum_ in values[:3]]) for row in to_rgb.constants(3, 4)
    ]
    values = [clip(hdr.to_sdr(value) if hdr else value) for value in values]
    for plane, value in enumerate([*values, affine([*LUMA_WEIGHTS.tolist(), 0], values)]):
        cells.store(rows * plane + row, x, value)
