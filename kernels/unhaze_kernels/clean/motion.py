"""Where each tile of a picture lay in the one before: Lucas and Kanade's method, coarse to fine.

A patch starts from the motion found at the coarser level, and leaves it only as far as its own
detail stands out from the noise. So open water moves with what surrounds it.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from unhaze_kernels.clean.fine import Shorts
from unhaze_kernels.clean.pyramid import LEVEL, Pyramid
from unhaze_kernels.jit import inlined, kernel
from unhaze_kernels.render.bands import RunBands, serially
from unhaze_kernels.simd.buffers import scratch_rows, scratch_words
from unhaze_kernels.simd.loops import Index, fold
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.word_rows import load, store
from unhaze_kernels.simd.words import WIDTH, Sums, Words, store_totals
from unhaze_kernels.types import Floats, Plane, Planes

PATCH = WIDTH
ACROSS, DOWN, MISMATCH, BRIGHTNESS = range(4)
"""What is found for a patch. Two are in its level's pixels, and two in 8-bit levels."""
UNMEASURED = -1.0
"""The brightness of a patch that is no part of a fair sample."""

_PIXELS = PATCH * PATCH
_SEARCH = 3
"""Pixels each way, at the coarsest level."""
_MOST_STEPS, _SMALL_STEP = 4, 0.15
# Another start must fit this much better than the coarser level's, or noise would choose.
_BETTER = 0.7
# A large picture's tiles are followed singly only as samples, or where the coarser level fails.
_MANY_TILES, _GOOD_OVER_CALM, _SAMPLE_EVERY = 1200, 1.4, 8
# Threads share a level of this many patches, and count its few rows in parts to share them evenly.
_WORTH_SHARING, _PARTS = 1000, 4
_FAR = 0.75
_STIFFNESS, _PULL = 200.0, 0.4
_LEAST_VARIANCE = (0.15 * LEVEL) ** 2


class Motion(NamedTuple):
    levels: list[Planes]
    """Rows × columns of patches × what is found, for each level of the pyramid."""

    @property
    def tiles(self) -> Planes:
        return self.levels[0]


def standstill(tiles: tuple[int, int]) -> Planes:
    return np.zeros((*tiles, 4), np.float32)


def follow(
    now: Pyramid,
    before: Pyramid,
    tiles: tuple[int, int],
    run: RunBands = serially,
    is_sampled: bool = True,
) -> Motion:
    """Unless it `is_sampled`, only the motion is of use, and no fair sample of the mismatches."""
    levels: list[Planes] = []
    coarser: Planes = np.empty((0, 0, 4), np.float32)
    is_large = tiles[0] * tiles[1] >= _MANY_TILES
    for level in reversed(range(len(now))):
        found = np.empty((*(-(-count >> level) for count in tiles), 4), np.float32)
        is_thrifty = is_large and level == 0 and coarser.size > 0
        thrift = _good_fit(coarser) if is_thrifty else -1.0, is_sampled
        band = partial(_follow_band, (now[level], before[level], coarser, *thrift, found))
        (run if found.size >= 4 * _WORTH_SHARING else serially)(band, _PARTS * len(found))
        levels.insert(0, coarser := found)
    return Motion(levels)


def _good_fit(found: Planes) -> float:
    mismatches = found[..., MISMATCH].flatten()
    rank = len(mismatches) // 3
    mismatches.partition(rank)
    return _GOOD_OVER_CALM * mismatches.item(rank)


def _follow_band(
    given: tuple[Shorts, Shorts, Planes, float, bool, Planes], first: int, last: int
) -> None:
    scratch = scratch_words(1, 2 * _PIXELS), scratch_rows(1, PATCH)
    _follow_rows(*given, *scratch, first // _PARTS, last // _PARTS)


@staged
def _fetch_share(plane: Rows, top: Index, column: Index) -> None:
    """A patch's worth of the rows from `top`, in the order of memory, which is much the fastest."""
    for line in range(0, _PIXELS, 2 * WIDTH):
        plane.prefetch(top, column * _PIXELS + line)


@staged
def _take_slopes(now: Rows, y: Index, x: Index, slopes: Rows, sums: Rows) -> None:
    """Twice the patch's slopes, and their products' sums."""

    def add(row: Index, carried: list[Any]) -> list[Any]:
        above, here, acrosses, *totals = carried
        below = load(now, y + row + 1, x)
        across, down = load(now, y + row, x + 1) - load(now, y + row, x - 1), below - above
        store(slopes, 0, row * (2 * PATCH), across)
        store(slopes, 0, row * (2 * PATCH) + PATCH, down)
        terms = across.times(across), across.times(down), down.times(down)
        return [here, below, acrosses.plus(across), *map(Sums.__add__, totals, terms)]

    before, first = load(now, y - 1, x), load(now, y, x)
    start = [before, first, first.like(0), *[first.times(0)] * 3]
    last, after, acrosses, *totals = fold(0, PATCH, start, add)
    # A sum of slopes is the difference between the ends.
    store_totals([*totals, acrosses.times(1), (last + after - before - first).times(1)], sums, 0, 0)


@staged
def _compare(
    now: Rows,
    at: list[Index],
    before: Rows,
    there: list[Index],
    fractions: list[Index],
    slopes: Rows,
    sums: Rows,
) -> None:
    """Sums of the patch's difference: alone, squared, and times each slope."""
    (y, x), (top, left) = at, there

    def between(row: Index) -> Words:
        first = load(before, row, left)
        return first + (load(before, row, left + 1) - first).scaled(fractions[1])

    def add(row: Index, carried: list[Any]) -> list[Any]:
        above, *totals = carried
        below = between(top + row + 1)
        difference = above + (below - above).scaled(fractions[0]) - load(now, y + row, x)
        factors = 1, difference, *(load(slopes, 0, row * (2 * PATCH) + at) for at in (0, PATCH))
        return [
            below,
            *(so_far + difference.times(by) for so_far, by in zip(totals, factors, strict=True)),
        ]

    first = between(top)
    store_totals(fold(0, PATCH, [first, *[first.times(0)] * 4], add)[1:], sums, 0, 5)


@inlined
def _clamped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@kernel
def _variance_at(
    now: Shorts,
    y: int,
    x: int,
    before: Shorts,
    down: float,
    across: float,
    slopes: Shorts,
    sums: Plane,
) -> float:
    height, width = before.shape
    top = _clamped(y + down, 0.0, height - PATCH - 1.0)
    left = _clamped(x + across, 0.0, width - PATCH - 1.0)
    row, column = int(top), int(left)
    fractions = int((top - row) * 32767), int((left - column) * 32767)
    _compare(now, (y, x), before, (row, column), fractions, slopes, sums)
    return max(float(sums[0, 6] / _PIXELS - (sums[0, 5] / _PIXELS) ** 2), 0.0)


@inlined
def _place(index: int, motion: float, side: int) -> int:
    """A patch at an edge moves inwards, until it lies within both pictures."""
    reach = int(abs(motion) + 2)
    low, high = 1 + (reach if motion < 0 else 1), side - PATCH - 1 - (reach if motion > 0 else 1)
    return min(max(min(max(index * PATCH, low), high), 1), side - PATCH - 1)


@inlined
def _inherited(coarser: Planes, row: int, column: int, axis: int) -> float:
    rows, columns, _ = coarser.shape
    near_row, near_column = row // 2, column // 2
    far_row = min(max(near_row + 2 * (row % 2) - 1, 0), rows - 1)
    far_column = min(max(near_column + 2 * (column % 2) - 1, 0), columns - 1)
    near = 3 * coarser[near_row, near_column, axis] + coarser[near_row, far_column, axis]
    far = 3 * coarser[far_row, near_column, axis] + coarser[far_row, far_column, axis]
    return float((3 * near + far) / 8)


@inlined
def _other_start(coarser: Planes, row: int, column: int, index: int) -> tuple[float, float]:
    """No motion, then that of each coarser patch around. At the top, every whole step."""
    rows, columns, _ = coarser.shape
    if rows == 0:
        return float(index // (2 * _SEARCH + 1) - _SEARCH), float(
            index % (2 * _SEARCH + 1) - _SEARCH
        )
    if index == 4:
        return 0.0, 0.0
    y = min(max(row // 2 + (index // 2) * (2 * (row % 2) - 1), 0), rows - 1)
    x = min(max(column // 2 + (index % 2) * (2 * (column % 2) - 1), 0), columns - 1)
    return 2.0 * coarser[y, x, DOWN], 2.0 * coarser[y, x, ACROSS]


@inlined
def _step(sums: Plane, variance: float, strayed: tuple[float, float]) -> tuple[float, float]:
    """Least squares, blind to a change of brightness, with a spring to the start."""
    sum_x, sum_y, mean = sums[0, 3] / 2, sums[0, 4] / 2, sums[0, 5] / _PIXELS
    spring = _STIFFNESS * (variance + _LEAST_VARIANCE)
    xx = max(sums[0, 0] / 4 - sum_x * sum_x / _PIXELS, 0) + spring
    xy = sums[0, 1] / 4 - sum_x * sum_y / _PIXELS
    yy = max(sums[0, 2] / 4 - sum_y * sum_y / _PIXELS, 0) + spring
    pull_x = sums[0, 7] / 2 - sum_x * mean + spring * strayed[1]
    pull_y = sums[0, 8] / 2 - sum_y * mean + spring * strayed[0]
    scale = 1 / max(xx * yy - xy * xy, spring * spring)
    return (
        _clamped((xy * pull_x - xx * pull_y) * scale, -1.0, 1.0),
        _clamped((xy * pull_y - yy * pull_x) * scale, -1.0, 1.0),
    )


@inlined
def _unbiased(motion: float) -> float:
    """Linear interpolation pulls fits to half pixels, and an average of frames would then lag."""
    part = motion - math.floor(motion)
    return motion - _PULL * part * (1 - part) * (1 - 2 * part)


@kernel
def _follow_rows(
    now: Shorts,
    before: Shorts,
    coarser: Planes,
    good_fit: float,
    takes_samples: bool,
    found: Planes,
    slopes: Shorts,
    sums: Floats,
    first: int,
    last: int,
) -> None:
    height, width = now.shape
    is_top = len(coarser) == 0
    for row in range(first, last):
        for column in range(found.shape[1]):
            down = 0.0 if is_top else _inherited(coarser, row, column, DOWN)
            across = 0.0 if is_top else _inherited(coarser, row, column, ACROSS)
            _fetch_share(now, (row + 1) * PATCH + 1, column)
            _fetch_share(before, (row + 1) * PATCH + 4, column)
            is_sample = good_fit < 0 or (takes_samples and (3 * row + column) % _SAMPLE_EVERY == 0)
            if not is_sample and coarser[row // 2, column // 2, MISMATCH] <= good_fit:
                found[row, column, ACROSS], found[row, column, DOWN] = across, down
                found[row, column, MISMATCH] = found[row, column, BRIGHTNESS] = UNMEASURED
                continue
            y, x = _place(row, down, height), _place(column, across, width)
            _take_slopes(now, y, x, slopes, sums)
            variance = _variance_at(now, y, x, before, down, across, slopes, sums)
            to_beat, start, is_stale = _BETTER * variance, (down, across), False
            for index in range((2 * _SEARCH + 1) ** 2 if is_top else 5):
                other = _other_start(coarser, row, column, index)
                if max(abs(other[0] - start[0]), abs(other[1] - start[1])) > _FAR:
                    fit = _variance_at(now, y, x, before, other[0], other[1], slopes, sums)
                    is_stale = True
                    if fit < to_beat:
                        to_beat, start = fit, other
            down, across = start
            for _ in range(_MOST_STEPS):
                if is_stale:
                    variance = _variance_at(now, y, x, before, down, across, slopes, sums)
                step = _step(sums, variance, (down - start[0], across - start[1]))
                down, across, is_stale = down + step[0], across + step[1], True
                if max(abs(step[0]), abs(step[1])) < _SMALL_STEP:
                    break
            found[row, column, ACROSS] = _unbiased(across)
            found[row, column, DOWN] = _unbiased(down)
            found[row, column, MISMATCH] = np.sqrt(variance) / LEVEL
            found[row, column, BRIGHTNESS] = (
                now[y + PATCH // 2, x + PATCH // 2] / LEVEL if is_sample else UNMEASURED
            )
