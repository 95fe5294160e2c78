"""Finds particles, at half size: what is bright, thin, and was not there in the frame before.

Thin means above the floor, an opening of the picture, which keeps what is wider than its window.
A thing was there if it has moved with the scene, as lit texture does, or stood in the picture, as
text and laser dots do.
"""

import math
from functools import partial, reduce
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.clean.fine import BITS as FINE_BITS
from unhaze_kernels.clean.fine import MARGIN, TILE, Shorts, signed
from unhaze_kernels.clean.motion import ACROSS, DOWN, PATCH
from unhaze_kernels.clean.opening import open_into
from unhaze_kernels.clean.pyramid import BITS, LEVEL
from unhaze_kernels.jit import inlined, kernel
from unhaze_kernels.simd.loops import Index, fold
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.word_rows import load, load_pairs, store
from unhaze_kernels.simd.words import ONE, WIDE, Sums, Words, store_totals
from unhaze_kernels.types import Planes

Bytes: TypeAlias = NDArray[np.uint8]

NOTHING, OVER_SCENE, OVER_DARKNESS, MARKED = range(4)
"""What a tile holds: no speck, specks, or a mark that must not be touched."""

MARK = 80 * LEVEL
"""What stands still this far above the floor was put there on purpose."""
DARK, EVEN = 30 * LEVEL, 4 * LEVEL
"""A floor this low and even is unlit water, where there is no scene to have moved with."""
PER_RELIEF = 0.08
"""The edges of things that pass each other flicker, by a share of their contrast."""
PER_MISFIT = 4
"""A particle darkens nothing, so what did get darker tells how well the past fits."""


class Specks:
    """Holds what was last found, for one size of picture."""

    def __init__(self, half: Shorts, tiles: tuple[int, int]) -> None:
        self.floor = np.empty_like(half)
        self.mask = np.zeros(half.shape, np.uint8)
        """1 at and around the specks."""
        self.tiles = np.zeros(tiles, np.uint8)
        self._window = 1
        self._seeds = np.zeros(half.shape, np.uint8)

    def lay_floor(self, now: Shorts, window: int) -> Shorts:
        """`now`, a pyramid's base, without what is bright and thinner than `window`."""
        self._window = window
        open_into(self.floor, now, window)
        return self.floor

    def find(self, now: Shorts, before: Shorts, past: Shorts, motion: Planes, least: float) -> None:
        """Over the floor. `before` is the last base, and `past` the last cleaned luma.

        A speck is `least` levels brighter than all that it is compared with.
        """
        scratch = np.empty((_FOUND + 1, PATCH), np.uint16)
        sums = np.empty((1, 1), np.float32)
        self.mask.fill(0)
        _find_seeds(
            now,
            before,
            self.floor,
            past,
            motion,
            min(round(least * LEVEL), ONE),
            scratch,
            sums,
            np.empty((1, now.shape[1]), np.uint16),
            self._seeds,
            self.tiles,
        )
        _grow(self._seeds, self.tiles, motion, self._window, self.mask)


# A row of the scratch memory, after those of the three tests, and what it holds.
_FOUND = 3 * PATCH
_NEWEST, _MARK, _DEEPEST, _HIGHEST, _HAS_SEEDS = range(5)


def _brightest_of_four(past: Rows, y: Index, x: Index) -> tuple[Words, Words]:
    """And the darkest."""
    a, b, c, d = (
        each >> (FINE_BITS - BITS) for row in (y, y + 1) for each in load_pairs(past, row, x)
    )
    return a.most(b).most(c.most(d)), a.least(b).least(c.least(d))


def _new_and_standing(
    planes: list[Rows], y: Index, x: Index, width: int
) -> tuple[Words, Words, Words]:
    """By how much cells are both thin and new to their place, or thin and not, and their floor."""
    here, before, floor = (load(plane, y, x, width) for plane in planes)
    height, change = here.over(floor), here - before
    return height.least(change), height - (abs(change) << 3), floor


def _emit_screen(
    width: int, planes: list[Rows], y: Index, x: Index, least: Index, peaks: Rows
) -> None:
    """Above 0 in each of a tile's columns that might hold a speck or a mark."""

    def add(row: Index, so_far: list[Words]) -> list[Words]:
        for plane in planes:
            plane.prefetch(y + PATCH, x * PATCH + row * width, is_soon=False)
        return list(map(Words.most, so_far, _new_and_standing(planes, y + row, x, width)))

    new, standing = fold(0, PATCH, [load(planes[0], y, x, width).like(0)] * 2, add)
    store(peaks, 0, x, new.over(least).most(standing.over(MARK)))


_screen, _screen_wide = (staged(partial(_emit_screen, width)) for width in (PATCH, WIDE))


@staged
def _test_the_picture(planes: list[Rows], y: Index, x: Index, scratch: Rows) -> None:
    """Keeps how new each cell is, and the tile's extremes."""

    def add(row: Index, so_far: list[Words]) -> list[Words]:
        new, standing, floor = _new_and_standing(planes, y + row, x, PATCH)
        store(scratch, row, 0, new)
        return list(map(Words.most, so_far, (new, standing, -floor, floor)))

    for index, each in enumerate(fold(0, PATCH, [load(planes[0], y, x).like(-ONE)] * 4, add)):
        each.store_greatest(scratch, _FOUND, index)


@staged
def _test_the_scene(
    planes: list[Rows],
    at: list[Index],
    there: list[Index],
    was: list[Index],
    scratch: Rows,
    misfit: Rows,
) -> None:
    """By how much it is also new to the cleaned scene, and then to the scene as it was filmed."""
    (now, before, floor, past), (y, x) = planes, at

    def add(row: Index, so_far: list[Sums]) -> list[Sums]:
        here = load(now, y + row, x)
        brightest, darkest = _brightest_of_four(past, there[0] + row * 2, there[1])
        # Where the floor has risen too, these are the spots on a fish.
        risen = load(floor, y + row, x).over(brightest)
        new = load(scratch, row, 0).least(here - brightest) - risen
        store(scratch, row + PATCH, 0, new)
        near = (
            load(before, was[0] + row + down, was[1] + across)
            for down in (0, 1)
            for across in (0, 1)
        )
        store(scratch, row + 2 * PATCH, 0, new.least(here - reduce(Words.most, near)))
        return [so_far[0] + darkest.over(here).times(1)]

    store_totals(fold(0, PATCH, [load(now, y, x).times(0)], add), misfit, 0, 0)


@staged
def _sow(scratch: Rows, first: Index, least: Index, seeds: Rows, y: Index, x: Index) -> None:
    def add(row: Index, peaks: list[Words]) -> list[Words]:
        found = load(scratch, first + row, 0).most(0).over(least).least(1)
        store(seeds, y + row, x, found)
        return [peaks[0].most(found)]

    (peaks,) = fold(0, PATCH, [load(scratch, 0, 0).like(0)], add)
    peaks.store_greatest(scratch, _FOUND, _HAS_SEEDS)


@inlined
def _has_any(values: Shorts) -> bool:
    found = 0
    for index in range(PATCH):
        found |= values[index]
    return found != 0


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
    peaks: Shorts,
    seeds: Bytes,
    tiles: Bytes,
) -> None:
    height, width = now.shape
    for row in range(tiles.shape[0]):
        y, whole = min(row * PATCH, height - PATCH), width // WIDE * WIDE
        for x in range(0, whole, WIDE):
            _screen_wide((now, before, floor), y, x, least, peaks)
        for x in range(whole, width, PATCH):
            _screen((now, before, floor), y, min(x, width - PATCH), least, peaks)
        for column in range(tiles.shape[1]):
            x, tiles[row, column] = min(column * PATCH, width - PATCH), NOTHING
            if not _has_any(peaks[0, x : x + PATCH]):
                continue
            _test_the_picture((now, before, floor), y, x, scratch)
            is_marked = signed(scratch[_FOUND, _MARK]) > MARK
            tiles[row, column] = MARKED if is_marked else NOTHING
            if is_marked or signed(scratch[_FOUND, _NEWEST]) <= least:
                continue
            top = MARGIN + 2 * y + math.floor(2 * motion[row, column, DOWN] + 0.5)
            left = MARGIN + 2 * x + math.floor(2 * motion[row, column, ACROSS] + 0.5)
            there = min(max(top, 0), past.shape[0] - TILE), min(max(left, 0), past.shape[1] - TILE)
            was = (
                min(max((top - MARGIN) // 2, 0), height - PATCH - 1),
                min(max((left - MARGIN) // 2, 0), width - PATCH - 1),
            )
            _test_the_scene((now, before, floor, past), (y, x), there, was, scratch, sums)
            highest = signed(scratch[_FOUND, _HIGHEST])
            relief = highest + signed(scratch[_FOUND, _DEEPEST])
            is_even = relief < EVEN
            is_dark = is_even and highest < DARK
            misfit = 0 if is_dark else int(PER_MISFIT * sums[0, 0] / PATCH**2)
            # What was once painted over by mistake must come back, and texture invites mistakes.
            tests = 0 if is_dark else 1 if is_even else 2
            _sow(scratch, tests * PATCH, least + misfit + int(PER_RELIEF * relief), seeds, y, x)
            if scratch[_FOUND, _HAS_SEEDS]:
                tiles[row, column] = OVER_DARKNESS if is_dark else OVER_SCENE


@kernel
def _grow(seeds: Bytes, tiles: Bytes, motion: Planes, window: int, mask: Bytes) -> None:
    """A speck's soft rim goes with it. All stays beside a mark: a clock's digits are ever new."""
    (height, width), (rows, columns) = mask.shape, tiles.shape
    for row in range(rows):
        for column in range(columns):
            kind, left, right = tiles[row, column], max(column - 1, 0), min(column + 1, columns - 1)
            if kind == NOTHING or MARKED in (kind, tiles[row, left], tiles[row, right]):
                continue
            # Of a slow speck only the front is new, and in the dark there is nothing to harm.
            reach = window // 2 + 1 if kind == OVER_DARKNESS else (window + 2) // 4
            # What has just come into view is new without being a speck.
            down, across = round(motion[row, column, DOWN]), round(motion[row, column, ACROSS])
            bottom, end = height - max(down, 0), width - max(across, 0)
            for y in range(max(row * PATCH, -down), min(row * PATCH + PATCH, bottom)):
                for x in range(max(column * PATCH, -across), min(column * PATCH + PATCH, end)):
                    if seeds[y, x]:
                        for near in range(max(y - reach, 0), min(y + reach + 1, height)):
                            mask[near, max(x - reach, 0) : x + reach + 1] = 1
