"""Contrast-limited adaptive histogram equalisation (Zuiderveld 1994), from thumbnail cells."""

import numpy as np

from unhaze_kernels.jit import inlined, kernel
from unhaze_kernels.types import Floats, Plane, Planes

TILES = 8
_BINS = 64


def tile_curves(cells: Planes, limit: float) -> Floats:
    """Each tile's tone curve, as knots × tiles × tiles, from the cells' low, mean and high."""
    counts = np.zeros((TILES, TILES, _BINS + 2), np.float32)
    _count_slopes(cells[0], cells[1], cells[2], counts)
    counts = np.maximum(counts.cumsum(axis=2)[..., :_BINS], 0) + np.float32(1e-6)
    kept = np.minimum(counts / counts.sum(axis=2, keepdims=True), limit / _BINS)
    kept += (1 - kept.sum(axis=2, keepdims=True)) / _BINS
    curves = np.zeros((_BINS + 1, TILES, TILES), np.float32)
    curves[1:] = kept.cumsum(axis=2).transpose(2, 0, 1)
    return curves


def equalise(curves: Floats, values: Planes) -> Planes:
    """Send several planes on 0..1 through the curves of the four nearest tiles."""
    result = np.empty_like(values)
    by_tile = np.ascontiguousarray(curves.transpose(1, 2, 0))
    _equalise(by_tile, values, np.empty((TILES + 1, _BINS + 1), np.float32), result)
    return result


@inlined
def _spread(slopes: Floats, first: float, last: float, mass: float) -> None:
    """Add `mass` evenly between two levels, to the derivative of a histogram."""
    start = min(first * _BINS, _BINS - 0.25)
    end = max(last * _BINS, start + 0.25)
    density = mass / (end - start)
    for position, change in ((start, density), (end, -density)):
        index = np.uint32(position)
        slopes[index] += change * (1 + index - position)
        slopes[index + np.uint32(1)] += change * (position - index)


@kernel
def _count_slopes(low: Plane, mean: Plane, high: Plane, slopes: Floats) -> None:
    """A cell's pixels are taken to fill the middle of its range. Every other cell is enough."""
    height, width = mean.shape
    for y in range(height):
        tiles = slopes[y * TILES // height]
        for x in range(y % 2, width, 2):
            middle = mean[y, x]
            first, last = (
                middle + 0.8 * (low[y, x] - middle),
                middle + 0.8 * (high[y, x] - middle),
            )
            _spread(tiles[int(x * (TILES / width))], max(first, 0.0), min(last, 1.0), 1.0)


@kernel
def _equalise(curves: Floats, values: Floats, blended: Floats, result: Floats) -> None:
    pictures, height, width = values.shape
    for y in range(height):
        down = min(max((y + 0.5) * TILES / height - 0.5, 0.0), TILES - 1.0)
        upper, lower = curves[int(down)], curves[min(int(down) + 1, TILES - 1)]
        share = np.float32(down - int(down))
        for tile in range(TILES + 1):
            top, bottom = upper[min(tile, TILES - 1)], lower[min(tile, TILES - 1)]
            for k in range(_BINS + 1):
                blended[tile, k] = top[k] + share * (bottom[k] - top[k])
        for x in range(width):
            along = min(max((x + 0.5) * (TILES / width) - 0.5, 0.0), TILES - 1.0)
            left, right = blended[np.uint32(along)], blended[np.uint32(along + 1)]
            share = np.float32(along - int(along))
            for picture in range(pictures):
                level = values[picture, y, x] * np.float32(_BINS - 1e-3)
                knot = np.uint32(level)
                after = knot + np.uint32(1)
                start = left[knot] + share * (right[knot] - left[knot])
                end = left[after] + share * (right[after] - left[after])
                result[picture, y, x] = start + (level - np.float32(knot)) * (end - start)
