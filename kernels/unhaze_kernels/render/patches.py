"""Small patches of the picture at the papers' working size, for priors that averaging destroys."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import kernel
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.render.pixel import affine, clip
from unhaze_kernels.render.thumbnail import PIXELS_PER_CELL, SIDE
from unhaze_kernels.simd.lanes import LANES
from unhaze_kernels.simd.staging import Index, Rows, staged
from unhaze_kernels.types import Floats, Plane

PATCH = 8


def sample_patches(picture: Picture, grid: tuple[int, ...]) -> Floats:
    """Rows × columns of patches spread evenly, each as RGB × 64 pixels."""
    layout, planes = picture.layout, picture.read_only_planes
    scale = max(picture.width, picture.height) / (SIDE * PIXELS_PER_CELL)
    ys, xs = (
        _positions(length, count, scale)
        for length, count in zip((picture.height, picture.width), grid, strict=True)
    )
    if layout.order:
        planes, rows, columns = planes * 3, [ys] * 3, [3 * xs + c for c in layout.order]
    else:
        rows = [ys, *[ys >> layout.chroma_shift_y] * 2]
        columns = [xs, *[xs >> layout.chroma_shift_x] * 2]
    patches = np.empty((*grid, 3, PATCH * PATCH), np.float32)
    _gather(planes, np.array(rows), np.array(columns), picture.coding.to_rgb, patches)
    return picture.hdr.to_sdr(patches) if picture.hdr else patches


def _positions(length: int, count: int, scale: float) -> Any:
    """Two taps for each pixel of each patch: on a large picture their mean halves the noise."""
    centres = np.round((np.arange(count) + 0.5) * length / count)
    offsets = np.arange(PATCH)[:, None] - PATCH / 2 + [0.25, 0.75]
    return np.clip(centres[:, None, None] + offsets * scale, 0, length - 1).astype(np.uint32)


@kernel
def _gather(
    planes: tuple[NDArray[Any], ...],
    rows: NDArray[np.uint32],
    columns: NDArray[np.uint32],
    to_rgb: Plane,
    patches: Floats,
) -> None:
    for row in range(patches.shape[0]):
        for c in range(3):
            for y in range(PATCH):
                first, second = planes[c][rows[c, row, y, 0]], planes[c][rows[c, row, y, 1]]
                for column in range(patches.shape[1]):
                    taps, out = columns[c, column], patches[row, column, c]
                    for x in range(PATCH):
                        out[y * PATCH + x] = first[taps[x, 0]] + second[taps[x, 1]]
        for column in range(patches.shape[1]):
            for first_pixel in range(0, PATCH * PATCH, LANES):
                _to_rgb(patches[row, column], to_rgb, first_pixel)


@staged
def _to_rgb(patch: Rows, to_rgb: Rows, x: Index) -> None:
    stored = [patch.load(c, x)[0] * 0.5 for c in range(3)]
    for c, row in enumerate(to_rgb.constants(3, 4)):
        patch.store(c, x, clip(affine(row, stored)))
