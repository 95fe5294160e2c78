"""A grey opening: the least value in a square, and then the greatest of those."""

from collections.abc import Callable
from functools import partial

from unhaze_kernels.clean.fine import Shorts
from unhaze_kernels.jit import inlined, kernel
from unhaze_kernels.simd.buffers import scratch_words
from unhaze_kernels.simd.loops import Index, fold
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.word_rows import load, load_wide, store
from unhaze_kernels.simd.words import ONE, WIDE, WIDTH, Words

Extreme = Callable[[Words, Words], Words]
_TOGETHER = 4
"""Vectors to a step."""
_STEP = _TOGETHER * WIDE


def open_into(target: Shorts, source: Shorts, window: int) -> None:
    """Squares are cut short at the right and at the bottom."""
    length = source.shape[1] + 2 * (window + _STEP)
    _open(source, window, scratch_words(2 * window + 1, length), target)


def _emit_extreme(
    extreme: Extreme,
    scratch: Rows,
    first: list[Index],
    way: list[Index],
    count: Index,
    to: list[Index],
) -> None:
    """Of `count` places in turn, from the `first` and each `way` on."""
    places = range(0, _STEP, WIDE)

    def at(index: Index | int) -> list[Words]:
        row, x = (start + step * index for start, step in zip(first, way, strict=True))
        return [load_wide(scratch, row, x + place) for place in places]

    found = fold(1, count, at(0), lambda index, so_far: list(map(extreme, so_far, at(index))))
    for place, each in zip(places, found, strict=True):
        store(scratch, to[0], to[1] + place, each)


_least, _greatest = (staged(partial(_emit_extreme, each)) for each in (Words.least, Words.most))


def _emit_copy(width: int, source: Rows, at: list[Index], target: Rows, to: list[Index]) -> None:
    source.prefetch(at[0] + 1, at[1])
    target.prefetch(to[0] + 1, to[1])
    store(target, to[0], to[1], load(source, at[0], at[1], width))


_copy, _copy_wide = (staged(partial(_emit_copy, width)) for width in (WIDTH, WIDE))


@inlined
def _copy_row(
    source: Shorts, at: tuple[int, int], target: Shorts, to: tuple[int, int], width: int
) -> None:
    whole = width // WIDE * WIDE
    for x in range(0, whole, WIDE):
        _copy_wide(source, (at[0], at[1] + x), target, (to[0], to[1] + x))
    for step in range(whole, width, WIDTH):
        x = min(step, width - WIDTH)
        _copy(source, (at[0], at[1] + x), target, (to[0], to[1] + x))


@kernel
def _open(source: Shorts, window: int, scratch: Shorts, target: Shorts) -> None:
    """`scratch` has a ring of rows for each half of the work, and then one row between them."""
    height, width = source.shape
    line, left = 2 * window, window + -window % WIDE
    for row in range(line + 1):
        for x in range(scratch.shape[1]):
            scratch[row, x] = ONE if row < window else 0
    for y in range(1 - window, height):
        newest, row = y + window - 1, (y + window) % window
        if newest < height:
            _copy_row(source, (newest, 0), scratch, (row, left), width)
        else:
            for x in range(width):
                scratch[row, left + x] = ONE
        if y < 0:
            continue
        end = left + width
        for x in range(left, end + window, _STEP):
            _least(scratch, (0, x), (1, 0), window, (line, x))
        for x in range(left, end, _STEP):
            _least(scratch, (line, x), (0, 1), window, (window + row, x))
        for x in range(left, end, _STEP):
            _greatest(scratch, (window, x), (1, 0), window, (line, x))
        for x in range(left + (width - 1) // _STEP * _STEP, left - 1, -_STEP):
            _greatest(scratch, (line, x), (0, -1), window, (line, x))
        _copy_row(scratch, (line, left), target, (y, 0), width)
