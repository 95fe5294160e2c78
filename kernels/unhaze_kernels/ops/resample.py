"""Wide blurs and changes of size: any separable linear filter, with its borders in its weights."""

from collections.abc import Callable
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import kernel
from unhaze_kernels.types import Floats, Plane, Planes

Shape = tuple[int, ...]
Profile = Literal["box", "gaussian", "tent"]

_PROFILES: dict[Profile, Callable[[NDArray[np.float64], float], NDArray[np.float64]]] = {
    "box": lambda distance, radius: np.clip(radius + 0.5 - distance, 0, 1),
    "gaussian": lambda distance, sigma: np.exp(-0.5 * (distance / sigma) ** 2),
    "tent": lambda distance, radius: np.clip(1 - distance / radius, 0, 1),
}
_NEGLIGIBLE_WEIGHT = 1e-4


class _Taps(NamedTuple):
    starts: NDArray[np.int64]
    weights: Plane


def coarser(shape: Shape, factor: int) -> Shape:
    return max(round(shape[-2] / factor), 1), max(round(shape[-1] / factor), 1)


def box_blur(planes: Floats, radius: float, shape: Shape | None = None) -> Floats:
    """The mean within `radius` cells each way, sampled on a grid of `shape`."""
    return _separable(planes, "box", (radius, radius), shape)


def gaussian_blur(planes: Floats, sigma: float, shape: Shape | None = None) -> Floats:
    return _separable(planes, "gaussian", (sigma, sigma), shape)


def resize(planes: Floats, shape: Shape) -> Floats:
    """Bilinear when it enlarges, as the render stretches maps, and averaging when it shrinks."""
    if planes.shape[-2:] == shape:
        return planes
    if planes.shape[-2:] == (2 * shape[0], 2 * shape[1]):
        halved = np.empty((*planes.shape[:-2], *shape), np.float32)
        _halve(np.ascontiguousarray(planes).reshape(-1, 4 * shape[1]), halved.reshape(-1, shape[1]))
        return halved
    ratios = [old / new for old, new in zip(planes.shape[-2:], shape, strict=True)]
    if min(ratios) >= 1:
        return _separable(planes, "box", [ratio / 2 for ratio in ratios], shape)
    return _separable(planes, "tent", [max(ratio, 1) for ratio in ratios], shape)


def _separable(
    planes: Floats, profile: Profile, widths: tuple[float, ...] | list[float], shape: Shape | None
) -> Floats:
    shape = shape or planes.shape[-2:]
    stack = np.ascontiguousarray(planes.reshape(-1, *planes.shape[-2:]))
    for width, length in zip(widths, shape, strict=True):
        turned = np.empty((len(stack), stack.shape[2], length), np.float32)
        taps = _taps(profile, width, stack.shape[1], length)
        _filter_and_transpose(stack, *taps, np.empty(stack.shape[2], np.float32), turned)
        stack = turned
    return stack.reshape(*planes.shape[:-2], *shape)


@lru_cache(maxsize=256)
def _taps(profile: Profile, width: float, old: int, new: int) -> _Taps:
    centres = (np.arange(new) + 0.5) * old / new - 0.5
    reach = int(4 * width) + 2
    positions = np.arange(-reach, old + reach)
    spread = _PROFILES[profile](abs(positions - centres[:, None]), width)
    folded = positions % (2 * old)
    mirrored = np.minimum(folded, 2 * old - 1 - folded)
    dense = np.array([np.bincount(mirrored, row, old) for row in spread])
    used = dense > _NEGLIGIBLE_WEIGHT * dense.max(axis=1, keepdims=True)
    length = used.sum(axis=1).max()
    starts = np.minimum(used.argmax(axis=1), old - length)
    weights = np.take_along_axis(dense, starts[:, None] + np.arange(length), axis=1)
    return _Taps(starts, (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32))


@kernel
def _halve(row_pairs: Plane, halved: Plane) -> None:
    width, one = halved.shape[1], np.uint64(1)
    for y in range(len(halved)):
        upper, lower, out = row_pairs[y], row_pairs[y, 2 * width :], halved[y]
        for x in range(np.uint64(width)):
            left = x + x
            total = (upper[left] + lower[left]) + (upper[left + one] + lower[left + one])
            out[x] = total * np.float32(0.25)


@kernel
def _filter_and_transpose(
    planes: Planes, starts: NDArray[np.int64], weights: Plane, total: Floats, turned: Planes
) -> None:
    """Filters down the columns, where whole rows vectorise. Called twice, it does both ways."""
    width = np.uint64(len(total))
    for index in range(len(planes)):
        for y in range(len(starts)):
            for x in range(width):
                total[x] = 0
            for tap in range(weights.shape[1]):
                row, weight = planes[index, starts[y] + tap], weights[y, tap]
                for x in range(width):
                    total[x] += weight * row[x]
            for x in range(width):
                turned[index, x, np.uint64(y)] = total[x]
