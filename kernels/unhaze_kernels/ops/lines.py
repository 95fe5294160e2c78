"""RANSAC colour lines in patches, and the three tests of a line."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import inlined, kernel
from unhaze_kernels.render.patches import PATCH
from unhaze_kernels.types import Floats, Plane

TRIALS, SEED = 30, 0
INLIER_DISTANCE = 0.02
LEAST_INLIER_SHARE = 0.4
EDGE_GRADIENT = 0.06

_PIXELS = PATCH * PATCH
_random = np.random.default_rng(SEED)
_PAIRS = np.array([_random.choice(_PIXELS, 2, replace=False) for _ in range(TRIALS)])


class Lines(NamedTuple):
    """A column for each patch."""

    point: Plane
    direction: Plane
    inlier_share: Floats
    """0 where the line failed a test."""
    darkest: Floats
    """The least value of any channel in the patch."""
    shortest: Floats
    """The least length of an inlier's colour."""
    shading: Floats
    """The inliers' standard deviation along the line."""


def fit_lines(patches: Floats) -> Lines:
    flat = patches.reshape(-1, 3, _PIXELS)
    found = np.zeros((10, len(flat)), np.float32)
    _fit(flat, _PAIRS, np.empty((2, _PIXELS), np.float32), found)
    return Lines(found[:3], found[3:6], *found[6:])


Vector = tuple[float, float, float]


@inlined
def _line_through(patch: Plane, first: int, second: int) -> tuple[Vector, Vector]:
    """A point and a unit direction whose sum is positive, or all zero if the colours are equal."""
    r, g, b = patch[0, first], patch[1, first], patch[2, first]
    dr, dg, db = patch[0, second] - r, patch[1, second] - g, patch[2, second] - b
    length = max(np.sqrt(dr * dr + dg * dg + db * db), np.float32(1e-9))
    scale = (np.float32(-1) if dr + dg + db < 0 else np.float32(1)) / length
    return (r, g, b), (dr * scale, dg * scale, db * scale)


@inlined
def _project(patch: Plane, pixel: int, point: Vector, direction: Vector) -> tuple[float, bool]:
    """Where the pixel lies along the line, and whether it is an inlier."""
    r, g, b = patch[0, pixel] - point[0], patch[1, pixel] - point[1], patch[2, pixel] - point[2]
    along = r * direction[0] + g * direction[1] + b * direction[2]
    return along, bool(r * r + g * g + b * b - along * along < np.float32(INLIER_DISTANCE**2))


@inlined
def _best_trial(patch: Plane, pairs: NDArray[np.int64]) -> tuple[int, int]:
    best, most = 0, 0
    for trial in range(TRIALS):
        point, direction = _line_through(patch, pairs[trial, 0], pairs[trial, 1])
        count = np.float32(0)
        for pixel in range(_PIXELS):
            count += np.float32(_project(patch, pixel, point, direction)[1])
        if count > most and direction[0] + direction[1] + direction[2] > 0:
            best, most = trial, int(count)
            if most == _PIXELS:
                break
    return best, most


@inlined
def _has_edge(luma: Floats, inliers: Floats) -> bool:
    """Sobel, at the inliers whose neighbours are all in the patch."""
    for y in range(1, PATCH - 1):
        for x in range(1, PATCH - 1):
            at = y * PATCH + x
            falling = luma[at + PATCH + 1] - luma[at - PATCH - 1]
            rising = luma[at - PATCH + 1] - luma[at + PATCH - 1]
            across = falling + rising + 2 * (luma[at + 1] - luma[at - 1])
            down = falling - rising + 2 * (luma[at + PATCH] - luma[at - PATCH])
            if inliers[at] * (across * across + down * down) > (8 * EDGE_GRADIENT) ** 2:
                return True
    return False


@kernel
def _fit(patches: Floats, pairs: NDArray[np.int64], scratch: Plane, found: Plane) -> None:
    luma, inliers = scratch[0], scratch[1]
    for index in range(len(patches)):
        patch = patches[index]
        trial, count = _best_trial(patch, pairs)
        point, direction = _line_through(patch, pairs[trial, 0], pairs[trial, 1])
        if count < LEAST_INLIER_SHARE * _PIXELS or min(direction) < 0:
            continue
        total = squares = np.float32(0)
        darkest = shortest = np.float32(3)
        for pixel in range(_PIXELS):
            r, g, b = patch[0, pixel], patch[1, pixel], patch[2, pixel]
            along, is_inlier = _project(patch, pixel, point, direction)
            inliers[pixel] = weight = np.float32(is_inlier)
            luma[pixel] = np.float32(0.299) * r + np.float32(0.587) * g + np.float32(0.114) * b
            total += weight * along
            squares += weight * along * along
            darkest = min(darkest, r, g, b)
            shortest = min(shortest, r * r + g * g + b * b if is_inlier else shortest)
        if _has_edge(luma, inliers):
            continue
        for c in range(3):
            found[c, index], found[3 + c, index] = point[c], direction[c]
        found[6, index], found[7, index] = count / _PIXELS, darkest
        found[8, index] = np.sqrt(shortest)
        found[9, index] = np.sqrt(abs(squares / count - (total / count) ** 2))
