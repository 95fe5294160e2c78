"""Small patches of the picture at the papers' working size, for priors that averaging destroys."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import kernel
from unhaze_kernels.render.picture import Layout, Picture
from unhaze_kernels.render.pixel import affine, clip
from unhaze_kernels.render.thumbnail import PIXELS_PER_CELL, SIDE
from unhaze_kernels.simd.lanes import LANES, aligned_empty
from unhaze_kernels.simd.staging import Index, Rows, staged
from unhaze_kernels.types import Floats, Plane

PATCH = 8
PATCH_PIXELS = PATCH * PATCH


def sample_patches(picture: Picture, grid: tuple[int, ...]) -> Floats:
    """Patches spread evenly, as rows of patches × RGB × 64 pixels × the patches of the row.

    Each row is filled up to whole vectors with repeats of its last patch.
    """
    planes = picture.read_only_planes * (3 if picture.layout.order else 1)
    rows, columns = _taps(picture.layout, picture.height, picture.width, grid)
    patches = aligned_empty((grid[0], 3, PATCH_PIXELS, columns.shape[-1] // PATCH))
    lines = patches.reshape(grid[0], 3, PATCH, -1)
    _gather(planes, rows, columns, picture.coding.to_rgb, lines)
    return picture.hdr.to_sdr(patches) if picture.hdr else patches


@lru_cache(maxsize=8)
def _taps(layout: Layout, height: int, width: int, grid: tuple[int, ...]) -> tuple[Any, Any]:
    """For each channel, two places for each pixel: on a large picture their mean halves noise."""
    scale = max(width, height) / (SIDE * PIXELS_PER_CELL)
    offsets = (np.arange(PATCH) - PATCH / 2 + np.array([[0.25], [0.75]])) * scale

    def places(length: int, count: int, multiple: int) -> Any:
        patches = np.minimum(np.arange(count + -count % multiple), count - 1)
        centres = np.round((patches + 0.5) * length / count)
        return np.clip(offsets[..., None] + centres, 0, length - 1).astype(np.uint32)

    ys, xs = places(height, grid[0], 1), places(width, grid[1], LANES).reshape(2, -1)
    if layout.order:
        return np.array([ys] * 3), np.array([3 * xs + c for c in layout.order])
    return (
        np.array([ys, *[ys >> layout.chroma_shift_y] * 2]),
        np.array([xs, *[xs >> layout.chroma_shift_x] * 2]),
    )


@kernel
def _gather(
    planes: tuple[NDArray[Any], ...],
    rows: NDArray[np.uint32],
    columns: NDArray[np.uint32],
    to_rgb: Plane,
    lines: Floats,
) -> None:
    for row in range(len(lines)):
        for y in range(PATCH):
            for c in range(3):
                upper, lower = planes[c][rows[c, 0, y, row]], planes[c][rows[c, 1, y, row]]
                lefts, rights, line = columns[c, 0], columns[c, 1], lines[row, c, y]
                for x in range(len(line)):
                    line[x] = np.float32(upper[lefts[x]]) + np.float32(lower[rights[x]])
            for x in range(0, lines.shape[3], LANES):
                _to_rgb(lines[row], to_rgb, y, x)


@staged
def _to_rgb(lines: Rows, to_rgb: Rows, y: Index, x: Index) -> None:
    stored = [lines.load(y + c * PATCH, x) * 0.5 for c in range(3)]
    for c, row in enumerate(to_rgb.constants(3, 4)):
        lines.store(y + c * PATCH, x, clip(affine(row, stored)))
