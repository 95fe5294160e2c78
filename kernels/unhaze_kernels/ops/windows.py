"""Minimum, maximum and mean over small square windows, with the border repeated."""

from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from unhaze_kernels.jit import bound_later, specialised
from unhaze_kernels.render.pixel import Value, greatest, least
from unhaze_kernels.render.thumbnail import PIXELS_PER_CELL
from unhaze_kernels.simd.lanes import LANES
from unhaze_kernels.simd.loops import Index, each_vector
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import Floats

Combine = Callable[[Sequence[Value]], Value]


def _mean(three: Sequence[Value]) -> Value:
    return (three[0] + three[1] + three[2]) * (1 / 3)


def _emit_run(combine: Combine, source: Rows, target: Rows, stride: Index, count: Index) -> None:
    def step(x: Index) -> None:
        target.store(0, x + stride, combine([source.load(0, x + stride * n) for n in range(3)]))

    each_vector(target.builder, count, step)


def _emit_one(combine: Combine, source: Rows, target: Rows, at: Sequence[Index]) -> None:
    target.store_one(0, at[1], combine([source.scalar(0, each) for each in at]))


_run = _one = bound_later


def _three_by_three(
    source: Floats, between: Floats, target: Floats, height: int, width: int, passes: int
) -> None:
    """Along and then down, over all rows as one, which vectorises at any width."""
    size = len(source)
    for turn in range(2 * passes):
        if turn % 2:
            cells, result, stride, length = between, target, width, height
        else:
            cells, result, stride, length = target if turn else source, between, 1, width
        if size - 2 * stride >= LANES:
            _run(cells, result, stride, size - 2 * stride)
        else:
            for at in range(stride, size - stride):
                _one(cells, result, (at - stride, at, at + stride))
        # The borders took in cells of another row or plane.
        inward = stride if length > 1 else 0
        for line in range(0, size, stride * length):
            for first in range(line, line + stride):
                last = first + stride * (length - 1)
                _one(cells, result, (first, first, first + inward))
                _one(cells, result, (last, last, last - inward))


@cache
def _compile(combine: Combine) -> Callable[..., None]:
    run, one = (staged(partial(emit, combine)) for emit in (_emit_run, _emit_one))
    return specialised(_three_by_three, combine.__name__, _run=run, _one=one)


soften_into = _compile(_mean)
"""For kernels, on flat planes: `(source, scratch, target, height, width, passes)`.

Give it no bare literal, for which numba would compile it anew.
"""


def _filter(combine: Combine, planes: Floats, passes: int) -> Floats:
    if passes == 0:
        return planes
    flat = np.ascontiguousarray(planes, np.float32).ravel()
    target = np.empty_like(flat)
    _compile(combine)(flat, np.empty_like(flat), target, *planes.shape[-2:], passes)
    return target.reshape(planes.shape)


def erode(planes: Floats, radius: int) -> Floats:
    return _filter(least, planes, radius)


def dilate(planes: Floats, radius: int) -> Floats:
    return _filter(greatest, planes, radius)


def soften(planes: Floats, passes: int) -> Floats:
    """Close to a Gaussian blur whose variance is 2/3 of a cell for each pass."""
    return _filter(_mean, planes, passes)


def window_minimum(planes: Floats, pixels: int) -> Floats:
    """Over a window of the papers' size, which lies between two whole numbers of cells."""
    return _between_windows(erode, planes, pixels)


def window_maximum(planes: Floats, pixels: int) -> Floats:
    return _between_windows(dilate, planes, pixels)


def window_reach(pixels: int) -> int:
    """How many cells away something can still change the window's value."""
    return int(_radius(pixels)) + 1


def _radius(pixels: int) -> float:
    return (pixels / PIXELS_PER_CELL - 1) / 2


def _between_windows(
    spread: Callable[[Floats, int], Floats], planes: Floats, pixels: int
) -> Floats:
    whole, part = divmod(_radius(pixels), 1)
    inner = spread(planes, int(whole))
    return inner + (spread(inner, 1) - inner) * np.float32(part)
