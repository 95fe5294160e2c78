"""A picture's luma at a half, a quarter and so on of its size, on which motion is followed."""

from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from unhaze_kernels.clean.fine import LEAST_SIDE, Shorts, Stored, spare_bits
from unhaze_kernels.jit import specialised
from unhaze_kernels.render.bands import RunBands, serially
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.words import WIDTH, load_pairs, store, total

Pyramid: TypeAlias = list[Shorts]

BITS = 12
LEVEL = 1 << (BITS - 8)


def blank_pyramid(picture: Picture) -> Pyramid:
    height, width, levels = picture.height, picture.width, []
    while min(height, width) >= LEAST_SIDE:
        height, width = height // 2, width // 2
        levels.append(np.empty((height, width), np.uint16))
    return levels


def fill_base(picture: Picture, pyramid: Pyramid, run: RunBands = serially) -> None:
    """From a planar picture."""
    luma = picture.read_only_planes[0]
    run(partial(_halver(luma.dtype), luma, spare_bits(picture), pyramid[0]), len(pyramid[0]))


def fill_upper_levels(base: Shorts, pyramid: Pyramid) -> None:
    """From the pyramid's own base, or from a version of it."""
    halve = _halver(np.dtype(np.uint16))
    for larger, smaller in pairwise([base, *pyramid[1:]]):
        source = larger.view()
        source.setflags(write=False)
        halve(source, 16 - BITS, smaller, 0, len(smaller))


@cache
def _halver(dtype: np.dtype[Any]) -> Callable[..., None]:
    return specialised(_halve_rows, repr(dtype))


@staged
def _halve(source: Rows, spare: Index, target: Rows, y: Index, x: Index) -> None:
    values = []
    for row in (y * 2, y * 2 + 1):
        source.prefetch(row + 2, x * 2)
        values += load_pairs(source, row, x * 2)
    if source.is_bytes:
        mean = total(values) << (BITS - 10)
    else:
        a, b, c, d = (value << spare for value in values)
        mean = a.mean(b).mean(c.mean(d)).unsigned_shift(16 - BITS)
    store(target, y, x, mean)


def _halve_rows(source: Stored, spare: int, target: Shorts, first: int, last: int) -> None:
    width = target.shape[1]
    for y in range(first, last):
        for x in range(0, width, WIDTH):
            _halve(source, spare, target, y, min(x, width - WIDTH))
