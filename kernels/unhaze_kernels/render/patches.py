"""Small patches of the picture at the papers' working size, for priors that averaging destroys."""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import specialised
from unhaze_kernels.render.picture import Layout, Picture
from unhaze_kernels.render.pixel import affine, clip
from unhaze_kernels.render.thumbnail import PIXELS_PER_CELL, SIDE
from unhaze_kernels.simd.buffers import aligned_empty, scratch_rows
from unhaze_kernels.simd.lanes import LANES
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import Floats, Plane

PATCH = 8
PATCH_PIXELS = PATCH * PATCH


def sample_patches(picture: Picture, grid: tuple[int, ...]) -> Floats:
    """Patches spread evenly, as rows of patches × RGB × 64 pixels × the patches of the row.

    Each row is filled up to whole vectors with repeats of its last patch.
    """
    planes = picture.read_only_planes * (3 if picture.layout.order else 1)
    rows, columns, shifts = _taps(picture.layout, picture.height, picture.width, grid)
    patches = aligned_empty((grid[0], 3, PATCH_PIXELS, columns.shape[-1] // PATCH))
    lines = patches.reshape(grid[0], 3, PATCH, -1)
    sums = scratch_rows(1, planes[0].shape[1])[0]
    _compile(planes[0].dtype)(planes, rows, columns, shifts, sums, picture.coding.to_rgb, lines)
    return picture.hdr.to_sdr(patches) if picture.hdr else patches


@lru_cache(maxsize=8)
def _taps(layout: Layout, height: int, width: int, grid: tuple[int, ...]) -> tuple[Any, Any, Any]:
    """For each channel: two rows and a column for each pixel, and the second tap's way from that
    column. On a large picture, the mean of two taps halves the noise."""
    scale = max(width, height) / (SIDE * PIXELS_PER_CELL)
    shift = min(int(scale / 2), width - 1)

    def places(length: int, count: int, multiple: int, within: float, margin: int) -> Any:
        patches = np.minimum(np.arange(count + -count % multiple), count - 1)
        centres = np.round((patches + 0.5) * length / count)
        offsets = (np.arange(PATCH) - PATCH / 2 + within) * scale
        return np.clip(offsets[:, None] + centres, 0, length - 1 - margin).astype(np.uint32)

    ys = np.array([places(height, grid[0], 1, within, 0) for within in (0.25, 0.75)])
    xs = places(width, grid[1], LANES, 0.25, shift).ravel()
    if layout.order:
        channels = [(ys, 3 * xs + c, 3 * shift) for c in layout.order]
    else:
        across, down = layout.chroma_shift_x, layout.chroma_shift_y
        channels = [(ys, xs, shift), *[(ys >> down, xs >> across, shift >> across)] * 2]
    rows, columns, shifts = map(np.array, zip(*channels, strict=True))
    return rows, columns, shifts


@cache
def _compile(dtype: np.dtype[Any]) -> Callable[..., None]:
    return specialised(_gather, dtype.name)


def _gather(
    planes: tuple[NDArray[Any], ...],
    rows: NDArray[np.uint32],
    columns: NDArray[np.uint32],
    shifts: NDArray[np.int64],
    sums: Floats,
    to_rgb: Plane,
    lines: Floats,
) -> None:
    for row in range(len(lines)):
        for y in range(PATCH):
            for c in range(3):
                upper, lower = planes[c][rows[c, 0, y, row]], planes[c][rows[c, 1, y, row]]
                lower, picks, line = lower[shifts[c] :], columns[c], lines[row, c, y]
                for x in range(len(lower)):
                    sums[x] = np.float32(upper[x]) + np.float32(lower[x])
                for x in range(len(line)):
                    line[x] = sums[picks[x]]
            for x in range(0, lines.shape[3], LANES):
                _to_rgb(lines[row], to_rgb, y, x)


@staged
def _to_rgb(lines: Rows, to_rgb: Rows, y: Index, x: Index) -> None:
    stored = [lines.load(y + c * PATCH, x) * 0.5 for c in range(3)]
    for c, row in enumerate(to_rgb.constants(3, 4)):
        lines.store(y + c * PATCH, x, clip(affine(row, stored)))
