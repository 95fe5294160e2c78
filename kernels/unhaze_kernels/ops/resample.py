"""Wide blurs and changes of size: any separable linear filter, with its borders in its weights."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import kernel
from unhaze_kernels.simd.banded import banded, weigh_runs
from unhaze_kernels.simd.buffers import scratch_rows
from unhaze_kernels.simd.lanes import LANES, Lanes
from unhaze_kernels.simd.loops import Index, Position, summed
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import Floats, Plane

Shape = tuple[int, ...]
Profile = Literal["box", "gaussian", "tent"]
Taps = tuple[NDArray[np.int64], Plane, NDArray[np.int64], Plane, int, int, int, int]
"""The `Banded` filters down and along, and then the old and the new rows and columns."""

_PROFILES: dict[Profile, Callable[[NDArray[np.float64], float], NDArray[np.float64]]] = {
    "box": lambda distance, radius: np.clip(radius + 0.5 - distance, 0, 1),
    "gaussian": lambda distance, sigma: np.exp(-0.5 * (distance / sigma) ** 2),
    "tent": lambda distance, radius: np.clip(1 - distance / radius, 0, 1),
}
_NEGLIGIBLE_WEIGHT = 1e-4
# Rows that are filtered together, since one sum alone would wait for each of its own terms.
_ROWS = 4


def coarser(shape: Shape, factor: int) -> Shape:
    return max(round(shape[-2] / factor), 1), max(round(shape[-1] / factor), 1)


def box_blur(planes: Floats, radius: float, shape: Shape | None = None) -> Floats:
    """The mean within `radius` cells each way, sampled on a grid of `shape`."""
    return _separable(planes, "box", radius, shape)


def gaussian_blur(planes: Floats, sigma: float, shape: Shape | None = None) -> Floats:
    return _separable(planes, "gaussian", sigma, shape)


def resize(planes: Floats, shape: Shape) -> Floats:
    """Bilinear when it enlarges, as the render stretches maps, and averaging when it shrinks."""
    if planes.shape[-2:] == shape:
        return planes
    return _separable(planes, None, 0, shape)


def _separable(
    planes: Floats, profile: Profile | None, width: float, shape: Shape | None
) -> Floats:
    plan = _plan(profile, width, planes.shape, shape or planes.shape[-2:])
    if planes.shape[-1] < LANES:
        planes = np.concatenate([planes, np.zeros((*planes.shape[:-1], LANES))], axis=-1)
    result = np.empty(plan.padded, np.float32)
    strip = blank_strip(planes.shape[-1])
    filter_into(np.ascontiguousarray(planes, np.float32).ravel(), plan.taps, strip, result.ravel())
    return result if plan.crop is None else result[plan.crop].copy()


def resizing(shape: Shape, new: Shape) -> Taps:
    """For `filter_into`. Both shapes must be at least LANES wide, and the new one 4 high."""
    return _plan(None, 0, shape, new).taps


def blurring(shape: Shape, sigma: float) -> Taps:
    """As `resizing`, for a Gaussian."""
    return _plan("gaussian", sigma, shape, shape).taps


def blank_strip(width: int) -> Plane:
    return scratch_rows(1, _ROWS * width)


class _Plan(NamedTuple):
    taps: Taps
    padded: Shape
    """Of the result, which has room for a whole step of the kernel."""
    crop: Any


@lru_cache(maxsize=256)
def _plan(profile: Profile | None, width: float, shape: Shape, new: Shape) -> _Plan:
    """No profile means a plain resize."""
    old, room = shape[-2:], (max(new[0], _ROWS), max(new[1], LANES))
    widths = [width, width]
    if profile is None:
        ratios = [before / after for before, after in zip(old, new, strict=True)]
        profile = "box" if min(ratios) >= 1 else "tent"
        widths = [ratio / 2 if profile == "box" else max(ratio, 1) for ratio in ratios]
    down, along = (filter_matrix(profile, *axis) for axis in zip(widths, old, new, strict=True))
    crop = None if room == new else np.s_[..., : new[0], : new[1]]
    sizes = (old[0], old[1] + (LANES if old[1] < LANES else 0), *room)
    return _Plan((*banded(down, _ROWS), *banded(along), *sizes), (*shape[:-2], *room), crop)


def filter_matrix(profile: Profile, width: float, old: int, new: int) -> Floats:
    """New × old weights, with the border mirrored."""
    centres = (np.arange(new) + 0.5) * old / new - 0.5
    reach = int(4 * width) + 2
    positions = np.arange(-reach, old + reach)
    spread = _PROFILES[profile](abs(positions - centres[:, None]), width)
    folded = positions % (2 * old)
    mirrored = np.minimum(folded, 2 * old - 1 - folded)
    weights = np.array([np.bincount(mirrored, row, old) for row in spread])
    weights *= weights > _NEGLIGIBLE_WEIGHT * weights.max(axis=1, keepdims=True)
    shares: Floats = weights / weights.sum(axis=1, keepdims=True)
    return shares


@kernel
def filter_into(source: Floats, taps: Taps, strip: Plane, result: Floats) -> None:
    """From flat planes to flat planes."""
    tops, down, lefts, along, rows, width, new_rows, new_width = taps
    depth, run = len(down) // len(tops), len(along) // len(lefts)
    for plane in range(len(source) // (rows * width)):
        for group in range(len(tops)):
            top = plane * rows + tops[group]
            for x in range(0, width, LANES):
                _down(source, top, down, group * depth, depth, strip, width, min(x, width - LANES))
            y = plane * new_rows + min(group * _ROWS, new_rows - _ROWS)
            for step in range(len(lefts)):
                at = y * new_width + min(step * LANES, new_width - LANES)
                _along(strip, width, lefts[step], along, step * run, run, result, at, new_width)


@staged
def _down(
    source: Rows,
    top: Index,
    weights: Rows,
    first: Index,
    depth: Index,
    strip: Rows,
    width: Index,
    x: Index,
) -> None:
    def terms(tap: Position) -> list[Lanes]:
        values = source.load(0, (top + tap) * width + x)
        return [values * weights.scalar(first + tap, row) for row in range(_ROWS)]

    for row, total in enumerate(summed(terms, depth)):
        strip.store(0, width * row + x, total)


@staged
def _along(
    strip: Rows,
    width: Index,
    left: Index,
    weights: Rows,
    first: Index,
    run: Index,
    result: Rows,
    at: Index,
    new_width: Index,
) -> None:
    firsts = [width * row + left for row in range(_ROWS)]
    for row, total in enumerate(weigh_runs(strip, firsts, weights, first, run)):
        result.store(0, new_width * row + at, total)
