"""A picture's luma at a half, a quarter and so on of its size, on which motion is followed."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeAlias

import numpy as np

from unhaze_kernels.clean.fine import LEAST_SIDE, Shorts, Stored, spare_bits
from unhaze_kernels.jit import inlined, specialised
from unhaze_kernels.render.bands import RunBands, serially
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.word_rows import load_pairs, store
from unhaze_kernels.simd.words import WIDE, WIDTH, total

Pyramid: TypeAlias = list[Shorts]

BITS = 12
LEVEL = 1 << (BITS - 8)
_MOST_LEVELS = 8


def blank_pyramid(picture: Picture) -> Pyramid:
    levels: Pyramid = []
    height, width = picture.height, picture.width
    while min(height, width) >= LEAST_SIDE and len(levels) < _MOST_LEVELS:
        height, width = height // 2, width // 2
        levels.append(np.empty((height, width), np.uint16))
    return levels


def fill_base(picture: Picture, pyramid: Pyramid, run: RunBands = serially) -> None:
    """From a planar picture."""
    _fill(picture.read_only_planes[0], spare_bits(picture), pyramid[:1], run)


def fill_levels(picture: Picture, pyramid: Pyramid, run: RunBands = serially) -> None:
    _fill(picture.read_only_planes[0], spare_bits(picture), pyramid, run)


def fill_upper_levels(base: Shorts, pyramid: Pyramid) -> None:
    """From a version of the pyramid's base."""
    source = base.view()
    source.setflags(write=False)
    if len(pyramid) > 1:
        _fill(source, 16 - BITS, pyramid[1:], serially)


def _fill(source: Stored, spare: int, levels: Pyramid, run: RunBands) -> None:
    # Padded, since numba would compile for each length of tuple.
    padded = (*levels, *levels[:1] * (_MOST_LEVELS - len(levels)))
    halve, rows = _halver(source.dtype), 1 << (len(levels) - 1)

    def band(first: int, last: int) -> None:
        """Whole rows of the top level, so that no band needs another's."""
        top, bottom = (min(-(-edge // rows) * rows, len(levels[0])) for edge in (first, last))
        halve(source, spare, padded, len(levels), top, bottom)

    run(band, len(levels[0]))


@cache
def _halver(dtype: np.dtype[Any]) -> Callable[..., None]:
    return specialised(_halve_rows, repr(dtype))


def _emit_halve(width: int, source: Rows, spare: Index, target: Rows, y: Index, x: Index) -> None:
    values = []
    for row in (y * 2, y * 2 + 1):
        source.prefetch_run(row + 2, x * 2, 2 * width)
        values += load_pairs(source, row, x * 2, width)
    if source.is_bytes:
        mean = total(values) << (BITS - 10)
    else:
        a, b, c, d = (value << spare for value in values)
        mean = a.mean(b).mean(c.mean(d)).unsigned_shift(16 - BITS)
    store(target, y, x, mean)


_halve, _halve_wide = (staged(partial(_emit_halve, width)) for width in (WIDTH, WIDE))


@inlined
def _halve_row(source: Stored, spare: int, target: Shorts, y: int) -> None:
    width = target.shape[1]
    whole = width // WIDE * WIDE
    for x in range(0, whole, WIDE):
        _halve_wide(source, spare, target, y, x)
    for x in range(whole, width, WIDTH):
        _halve(source, spare, target, y, min(x, width - WIDTH))


def _halve_rows(
    source: Stored, spare: int, levels: tuple[Shorts, ...], count: int, first: int, last: int
) -> None:
    """Each row is made as soon as the two below it are, while they are still in the cache."""
    for y in range(first, last):
        _halve_row(source, spare, levels[0], y)
        level, row = 1, y
        while level < count and row % 2:
            row //= 2
            _halve_row(levels[level - 1], 16 - BITS, levels[level], row)
            level += 1
