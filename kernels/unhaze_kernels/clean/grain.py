"""How much of the finest detail a sample of a picture's patches holds."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from unhaze_kernels.clean.fine import LEVEL, Stored, load_fine, plane_sizes, spare_bits
from unhaze_kernels.jit import specialised
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.simd.loops import Index, fold
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.word_rows import load
from unhaze_kernels.simd.words import WIDTH, Words, store_totals
from unhaze_kernels.types import Planes

GRID, DEPTH = 16, 8
"""Patches along each side, and rows in a patch."""


def sample_grain(picture: Picture) -> Planes:
    """Planes × patches × (mean size of the detail, brightness), in 8-bit levels."""
    planes = picture.read_only_planes
    found = np.empty((3, GRID * GRID, 2), np.float32)
    for plane, size, results in zip(planes, plane_sizes(picture), found, strict=True):
        _compile(plane.dtype)(plane, *size, spare_bits(picture), results)
    return found / (DEPTH * WIDTH * LEVEL)


@cache
def _compile(dtype: np.dtype[Any]) -> Callable[..., None]:
    return specialised(_sample, repr(dtype))


@staged
def _measure(plane: Rows, y: Index, x: Index, spare: Index, found: Rows, index: Index) -> None:
    def pixel(row: Index, across: int = 0) -> Words:
        return load_fine(plane, y + row, x + across, spare)

    def along(row: Index) -> Words:
        return pixel(row, -1).mean(pixel(row, 1)).mean(pixel(row))

    def add(row: Index, sums: list[Any]) -> list[Any]:
        detail = pixel(row) - along(row - 1).mean(along(row + 1)).mean(along(row))
        return [sums[0] + abs(detail).times(1), sums[1] + pixel(row).times(1)]

    store_totals(fold(0, DEPTH, [load(plane, y, x).times(0)] * 2, add), found, index, 0)


def _sample(plane: Stored, height: int, width: int, spare: int, found: Planes) -> None:
    for index in range(GRID * GRID):
        y = 1 + (height - DEPTH - 2) * (index // GRID) // (GRID - 1)
        x = 1 + (width - WIDTH - 2) * (index % GRID) // (GRID - 1)
        _measure(plane, y, x, spare, found, index)
