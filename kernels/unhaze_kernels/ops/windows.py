"""Minimum, maximum and mean over small square windows, with the border repeated."""

from collections.abc import Callable
from functools import cache

import numpy as np

from unhaze_kernels.jit import bound_later, inlined, specialised
from unhaze_kernels.render.thumbnail import PIXELS_PER_CELL
from unhaze_kernels.types import Floats


@inlined
def _least(a: float, b: float, c: float) -> float:
    return min(a, b, c)


@inlined
def _greatest(a: float, b: float, c: float) -> float:
    return max(a, b, c)


@inlined
def _mean(a: float, b: float, c: float) -> float:
    return (a + b + c) * np.float32(1 / 3)  # type: ignore[return-value]


Combine = Callable[[float, float, float], float]
_combine: Combine = bound_later


def _three_by_three(
    source: Floats, between: Floats, target: Floats, height: int, width: int, passes: int
) -> None:
    """Runs along all rows as one, which vectorises at any width, then mends the borders."""
    size, one = len(source), np.uint64(1)
    stride, step, fall = np.uint64(width), min(width - 1, 1), min(height - 1, 1) * width
    for done in range(passes):
        cells = target if done else source
        for i in range(np.uint64(max(size - 2, 0))):
            between[i + one] = _combine(cells[i], cells[i + one], cells[i + one + one])
        for left in range(0, size, width):
            right = left + width - 1
            between[left] = _combine(cells[left], cells[left], cells[left + step])
            between[right] = _combine(cells[right], cells[right], cells[right - step])
        for i in range(np.uint64(max(size - 2 * width, 0))):
            target[i + stride] = _combine(
                between[i], between[i + stride], between[i + stride + stride]
            )
        for top in range(0, size, height * width):
            for edge, inward in ((top, fall), (top + (height - 1) * width, -fall)):
                row, inner, out = between[edge:], between[edge + inward :], target[edge:]
                for i in range(stride):
                    out[i] = _combine(row[i], row[i], inner[i])


@cache
def _compile(combine: Combine) -> Callable[..., None]:
    return specialised(_three_by_three, combine.__name__, _combine=combine)


soften_into = _compile(_mean)
"""For kernels, on flat planes: `(source, scratch, target, height, width, passes)`.

Give it no bare literal, for which numba would compile it anew.
"""


def _filter(combine: Combine, planes: Floats, passes: int) -> Floats:
    if passes == 0:
        return planes
    flat = planes.ravel()
    target = np.empty_like(flat)
    _compile(combine)(flat, np.empty_like(flat), target, *planes.shape[-2:], passes)
    return target.reshape(planes.shape)


def erode(planes: Floats, radius: int) -> Floats:
    return _filter(_least, planes, radius)


def dilate(planes: Floats, radius: int) -> Floats:
    return _filter(_greatest, planes, radius)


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
