"""RANSAC colour lines in patches, a patch to a lane, and the measures by which they are judged."""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import kernel
from unhaze_kernels.render.patches import PATCH, PATCH_PIXELS
from unhaze_kernels.render.pixel import Pixel, Rgb, Value, dot
from unhaze_kernels.simd.buffers import scratch_rows
from unhaze_kernels.simd.lanes import LANES, Lanes
from unhaze_kernels.simd.loops import Index, Position, fold, summed
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import Floats, Plane, Planes

TRIALS, SEED = 30, 0
INLIER_DISTANCE = 0.02
LEAST_INLIER_SHARE = 0.4

_POWER_ITERATIONS = 5
_LONGEST_SQUARED = 3
_CHANNEL_PAIRS = list(combinations_with_replacement(range(3), 2))
_random = np.random.default_rng(SEED)
_PAIRS = np.array([_random.choice(PATCH_PIXELS, 2, replace=False) for _ in range(TRIALS)])


class Lines(NamedTuple):
    """Maps with a cell for each patch."""

    point: Planes
    direction: Planes
    inlier_share: Plane
    """0 where there were too few."""
    darkest: Plane
    """The least value of any channel in the patch."""
    shortest: Plane
    """The least length of an inlier's colour."""
    shading: Plane
    """The inliers' standard deviation along the line."""
    steepest: Plane
    """The greatest gradient of luma at an inlier."""


def fit_lines(patches: Floats, columns: int) -> Lines:
    """For the first `columns` in each row of `sample_patches`."""
    found = np.empty((11, len(patches), patches.shape[-1]), np.float32)
    _fit(patches, _PAIRS, scratch_rows(7, 0), scratch_rows(2 * PATCH_PIXELS, 0), found)
    maps = np.ascontiguousarray(found[..., :columns])
    return Lines(maps[:3], maps[3:6], *maps[6:])


@kernel
def _fit(
    patches: Floats, pairs: NDArray[np.int64], best: Plane, marks: Plane, found: Planes
) -> None:
    """`best` holds the most inliers so far, and their line's point and direction."""
    for row in range(len(patches)):
        for x in range(0, patches.shape[3], LANES):
            _forget(best)
            for trial in range(len(pairs)):
                _try_line(patches[row], x, pairs[trial, 0], pairs[trial, 1], best)
                inliers = np.float32(0)
                for lane in range(LANES):
                    inliers += best[0, lane]
                if inliers == LANES * PATCH_PIXELS:
                    break
            _describe(patches[row], x, best, marks, found, len(patches), row)


def _minus(first: Rgb, second: Rgb) -> Rgb:
    return [first[c] - second[c] for c in range(3)]


def _colour(patches: Rows, x: Index, pixel: Position) -> Rgb:
    return [patches.load(pixel + c * PATCH_PIXELS, x) for c in range(3)]


def _is_inlier(offset: Rgb, direction: Rgb) -> Value:
    along = dot(offset, direction)
    return dot(offset, offset) - along * along < INLIER_DISTANCE**2


@staged
def _forget(best: Rows) -> None:
    for row in range(7):
        best.store(row, 0, best.filled(0))


@staged
def _try_line(patches: Rows, x: Index, first: Index, second: Index, best: Rows) -> None:
    point = _colour(patches, x, first)
    step = _minus(_colour(patches, x, second), point)
    length = np.sqrt(dot(step, step))
    direction = [part * (1 / np.maximum(length, 1e-9)) for part in step]
    (count,) = summed(
        lambda pixel: [_is_inlier(_minus(_colour(patches, x, pixel), point), direction)],
        PATCH_PIXELS,
    )
    tried = [count * (length > 0), *point, *direction]
    kept = [best.load(row, 0) for row in range(len(tried))]
    is_better = tried[0] > kept[0]
    for row, (new, old) in enumerate(zip(tried, kept, strict=True)):
        best.store(row, 0, is_better * new + (1 - is_better) * old)


@staged
def _describe(
    patches: Rows, x: Index, best: Rows, marks: Rows, found: Rows, rows: Index, row: Index
) -> None:
    """Refit the best line to its inliers. `marks` gets each pixel's luma and whether it is one."""
    count, *line = (best.load(index, 0) for index in range(7))
    point, guess = line[:3], line[3:]

    def tally(pixel: Index, tallies: list[Value]) -> list[Value]:
        darkest, shortest, *sums = tallies
        colour = _colour(patches, x, pixel)
        offset = _minus(colour, point)
        is_inlier = _is_inlier(offset, guess)
        marks.store(pixel, 0, Pixel(colour).luma)
        marks.store(pixel + PATCH_PIXELS, 0, is_inlier)
        counted = [is_inlier * part for part in offset]
        terms = [*counted, *(counted[i] * offset[k] for i, k in _CHANNEL_PAIRS)]
        length = dot(colour, colour) + (1 - is_inlier) * _LONGEST_SQUARED
        least = reduce(np.minimum, colour, darkest), np.minimum(shortest, length)
        return [*least, *map(Lanes.__add__, sums, terms)]

    start = [count.like(value) for value in [1, _LONGEST_SQUARED] + [0] * 9]
    darkest, shortest, *sums = fold(0, PATCH_PIXELS, start, tally)
    moments = [total * (1 / np.maximum(count, 1)) for total in sums]
    direction, variance = _principal_axis(moments[:3], moments[3:], guess)
    share = count * (1 / PATCH_PIXELS)
    fields = (
        *(point[c] + moments[c] for c in range(3)),
        *direction,
        share * (share > LEAST_INLIER_SHARE),
        darkest,
        *map(np.sqrt, (shortest, variance)),
        _steepest(marks),
    )
    for index, field in enumerate(fields):
        found.store(rows * index + row, x, field)


def _principal_axis(mean: Rgb, products: Sequence[Value], guess: Rgb) -> tuple[Rgb, Value]:
    """A unit vector whose sum is positive, and the variance along it."""
    scatter = [[0] * 3 for _ in range(3)]
    for (i, k), product in zip(_CHANNEL_PAIRS, products, strict=True):
        scatter[i][k] = scatter[k][i] = product - mean[i] * mean[k]
    axis = guess
    for _ in range(_POWER_ITERATIONS):
        axis = [dot(row, axis) for row in scatter]
        variance = np.maximum(np.sqrt(dot(axis, axis)), 1e-12)
        axis = [part * (1 / variance) for part in axis]
    sign = 1 - 2 * (sum(axis) < 0)
    return [part * sign for part in axis], variance


def _steepest(marks: Rows) -> Value:
    """Sobel's gradient, over the inliers whose neighbours are all in the patch."""

    def along_row(y: Index, steepest: list[Value]) -> list[Value]:
        def luma(dy: int, x: int) -> Value:
            return marks.load((y + dy) * PATCH + x, 0)

        for x in range(1, PATCH - 1):
            falling, rising = luma(1, x + 1) - luma(-1, x - 1), luma(-1, x + 1) - luma(1, x - 1)
            across = falling + rising + 2 * (luma(0, x + 1) - luma(0, x - 1))
            down = falling - rising + 2 * (luma(1, x) - luma(-1, x))
            is_inlier = marks.load(y * PATCH + x + PATCH_PIXELS, 0)
            steepest = [np.maximum(steepest[0], is_inlier * (across * across + down * down))]
        return steepest

    (squared,) = fold(1, PATCH - 1, [marks.filled(0)], along_row)
    return np.sqrt(squared) / 8
