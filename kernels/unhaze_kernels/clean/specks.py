"""Finds particles, at half size: what is bright, thin, and was not there in the frame before.

Thin means above the floor, an opening of the picture, which keeps what is wider than its window.
A thing was there if it has moved with the scene, as lit texture does, or stood in the picture, as
text and laser dots do.
"""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.clean.fine import BITS as FINE_BITS
from unhaze_kernels.clean.fine import MARGIN, TILE, Shorts, signed
from unhaze_kernels.clean.motion import ACROSS, DOWN, PATCH
from unhaze_kernels.clean.pyramid import BITS, LEVEL
from unhaze_kernels.jit import kernel
from unhaze_kernels.simd.loops import Index, fold
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.words import ONE, Words, load, load_pairs, store
from unhaze_kernels.types import Planes

Bytes: TypeAlias = NDArray[np.uint8]

NOTHING, OVER_SCENE, OVER_DARKNESS, MARKED = range(4)
"""What a tile holds: no speck, specks, or a mark that must not be touched."""

MARK = 80 * LEVEL
"""What stands still this far above the floor was put there on purpose."""
DARK, EVEN = 30 * LEVEL, 4 * LEVEL
"""A floor this low and even is unlit water, where there is no scene to have moved with."""
PER_MISFIT = 4
"""A particle darkens nothing, so what did get darker tells how well the past fits."""


def _slide(
    extreme: Callable[..., Any], plane: Shorts, spare: Shorts, window: int, back: bool
) -> None:
    """In place, over a square that reaches right and down, or `back`. Rows run into each other."""
    source, target = plane.ravel(), spare.ravel()
    for stride in (1, plane.shape[1]):
        covered = 1
        while covered < window:
            step = min(covered, window - covered) * stride
            body, rest = (np.s_[step:], np.s_[:step]) if back else (np.s_[:-step], np.s_[-step:])
            extreme(source[:-step], source[step:], out=target[body])
            target[rest] = source[rest]
            source, target, covered = target, source, 2 * covered


class Specks:
    """Holds what was last found, for one size of picture."""

    def __init__(self, half: Shorts, tiles: tuple[int, int]) -> None:
        self.floor, self._spare = np.empty_like(half), np.empty_like(half)
        self.mask = np.zeros(half.shape, np.uint8)
        """1 at and around the specks."""
        self.tiles = np.zeros(tiles, np.uint8)
        self._window = 1
        self._seeds = np.zeros(half.shape, np.uint8)

    def lay_floor(self, now: Shorts, window: int) -> Shorts:
        """`now`, a pyramid's base, without what is bright and thinner than `window`."""
        self._window = window
        np.copyto(self.floor, now)
        _slide(np.minimum, self.floor, self._spare, window, back=False)
        _slide(np.maximum, self.floor, self._spare, window, back=True)
        return self.floor

    def find(self, now: Shorts, before: Shorts, past: Shorts, motion: Planes, least: float) -> None:
        """Over the floor. `before` is the last base, and `past` the last cleaned luma.

        A speck is `least` levels brighter than all that it is compared with.
        """
        scratch = np.empty((3 * PATCH + 4, PATCH), np.uint16)
        sums = np.empty((1, 1), np.float32)
        self.mask.fill(0)
        _find_seeds(
            now,
            before,
            self.floor,
            past,
            motion,
            round(least * LEVEL),
            scratch,
            sums,
            self._seeds,
            self.tiles,
        )
        _grow(self._seeds, self.tiles, motion, (self._window + 2) // 4, self.mask)


_MARKS, _LOWEST, _HIGHEST, _PEAKS = range(3 * PATCH, 3 * PATCH + 4)


def _brightest_of_four(past: Rows, y: Index, x: Index) -> tuple[Words, Words]:
    """And the darkest."""
    a, b, c, d = (
        each >> (FINE_BITS - BITS) for row in (y, y + 1) for each in load_pairs(past, row, x)
    )
    return a.most(b).most(c.most(d)), a.least(b).least(c.least(d))


@staged
def _survey(
    planes: list[Rows],
    at: list[Index],
    past: Rows,
    there: list[Index],
    was: list[Index],
    scratch: Rows,
    sums: Rows,
) -> None:
    """By how much each cell is new: to the picture, to the cleaned scene too, and also to the
    scene as it was filmed. Then the tile's extremes."""
    (now, before, floors), (y, x) = planes, at

    def add(row: Index, so_far: list[Any]) -> list[Any]:
        here, floor = load(now, y + row, x), load(floors, y + row, x)
        brightest, darkest = _brightest_of_four(past, there[0] + row * 2, there[1])
        height, change = here.over(floor), here - load(before, y + row, x)
        new = height.least(change)
        store(scratch, row, 0, new.most(0))
        new = new.least(here - brightest)
        store(scratch, row + PATCH, 0, new.most(0))
        a, b, c, d = (
            load(before, was[0] + row + down, was[1] + across)
            for down in (0, 1)
            for across in (0, 1)
        )
        store(scratch, row + 2 * PATCH, 0, new.least(here - a.most(b).most(c.most(d))).most(0))
        misfit, marks, lowest, highest = so_far
        return [
            misfit + darkest.over(here).times(1),
            marks.most(height - (abs(change) << 3)),
            lowest.least(floor),
            highest.most(floor),
        ]

    zero = load(now, y, x).like(0)
    misfit, *extremes = fold(0, PATCH, [zero.times(0), zero, zero.like(ONE), zero], add)
    misfit.store_total(sums, 0, 0)
    for row, each in zip((_MARKS, _LOWEST, _HIGHEST), extremes, strict=True):
        store(scratch, row, 0, each)


@staged
def _sow(scratch: Rows, first: Index, least: Index, seeds: Rows, y: Index, x: Index) -> None:
    def add(row: Index, peaks: list[Words]) -> list[Words]:
        found = load(scratch, first + row, 0).over(least).least(1)
        store(seeds, y + row, x, found)
        return [peaks[0].most(found)]

    store(scratch, _PEAKS, 0, *fold(0, PATCH, [load(scratch, 0, 0).like(0)], add))


@kernel
def _find_seeds(
    now: Shorts,
    before: Shorts,
    floor: Shorts,
    past: Shorts,
    motion: Planes,
    least: int,
    scratch: Shorts,
    sums: Planes,
    seeds: Bytes,
    tiles: Bytes,
) -> None:
    height, width = now.shape
    for row in range(tiles.shape[0]):
        for column in range(tiles.shape[1]):
            y, x = min(row * PATCH, height - PATCH), min(column * PATCH, width - PATCH)
            top = MARGIN + 2 * y + math.floor(2 * motion[row, column, DOWN] + 0.5)
            left = MARGIN + 2 * x + math.floor(2 * motion[row, column, ACROSS] + 0.5)
            there = min(max(top, 0), past.shape[0] - TILE), min(max(left, 0), past.shape[1] - TILE)
            was = (
                min(max((top - MARGIN) // 2, 0), height - PATCH - 1),
                min(max((left - MARGIN) // 2, 0), width - PATCH - 1),
            )
            _survey((now, before, floor), (y, x), past, there, was, scratch, sums)
            mark, lowest, highest = 0, ONE, 0
            for lane in range(PATCH):
                mark = max(mark, signed(scratch[_MARKS, lane]))
                lowest = min(lowest, signed(scratch[_LOWEST, lane]))
                highest = max(highest, signed(scratch[_HIGHEST, lane]))
            is_dark = highest < DARK and highest - lowest < EVEN
            misfit = 0 if is_dark else int(PER_MISFIT * sums[0, 0] / PATCH**2)
            # What was once painted over by mistake must come back, and texture invites mistakes.
            tests = 0 if is_dark else 1 if highest - lowest < EVEN else 2
            _sow(scratch, tests * PATCH, least + misfit, seeds, y, x)
            kind = NOTHING
            for lane in range(PATCH):
                if scratch[_PEAKS, lane]:
                    kind = OVER_DARKNESS if is_dark else OVER_SCENE
            tiles[row, column] = MARKED if mark > MARK else kind


@kernel
def _grow(seeds: Bytes, tiles: Bytes, motion: Planes, reach: int, mask: Bytes) -> None:
    """A speck's soft rim goes with it. All stays beside a mark: a clock's digits are ever new."""
    (height, width), (rows, columns) = mask.shape, tiles.shape
    for row in range(rows):
        for column in range(columns):
            kind, left, right = tiles[row, column], max(column - 1, 0), min(column + 1, columns - 1)
            if kind == NOTHING or MARKED in (kind, tiles[row, left], tiles[row, right]):
                continue
            # What has just come into view is new without being a speck.
            down, across = round(motion[row, column, DOWN]), round(motion[row, column, ACROSS])
            bottom, end = height - max(down, 0), width - max(across, 0)
            for y in range(max(row * PATCH, -down), min(row * PATCH + PATCH, bottom)):
                for x in range(max(column * PATCH, -across), min(column * PATCH + PATCH, end)):
                    if seeds[y, x]:
                        for near in range(max(y - reach, 0), min(y + reach + 1, height)):
                            mask[near, max(x - reach, 0) : x + reach + 1] = 1
