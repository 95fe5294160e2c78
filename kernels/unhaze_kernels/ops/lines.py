"""RANSAC colour lines in patches, and the measures by which they are judged."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import inlined, kernel
from unhaze_kernels.render.patches import PATCH
from unhaze_kernels.types import Floats, Plane

TRIALS, SEED = 30, 0
INLIER_DISTANCE = 0.02
LEAST_INLIER_SHARE = 0.4

_PIXELS = PATCH * PATCH
_POWER_ITERATIONS = 5
_INTERIOR = np.pad(np.ones((PATCH - 2, PATCH - 2), np.float32), 1).ravel()
_random = np.random.default_rng(SEED)
_PAIRS = np.array([_random.choice(_PIXELS, 2, replace=False) for _ in range(TRIALS)])


class Lines(NamedTuple):
    """A column for each patch."""

    point: Plane
    direction: Plane
    inlier_share: Floats
    """0, like all else, where there were too few."""
    darkest: Floats
    """The least value of any channel in the patch."""
    shortest: Floats
    """The least length of an inlier's colour."""
    shading: Floats
    """The inliers' standard deviation along the line."""
    steepest: Floats
    """The greatest gradient of luma at an inlier."""


def fit_lines(patches: Floats) -> Lines:
    flat = patches.reshape(-1, 3, _PIXELS)
    found = np.zeros((11, len(flat)), np.float32)
    _fit(flat, _PAIRS, np.empty((2, _PIXELS), np.float32), found)
    return Lines(found[:3], found[3:6], *found[6:])


Vector = tuple[Any, Any, Any]


@inlined
def _line_through(patch: Plane, first: int, second: int) -> tuple[Vector, Vector]:
    """A point and a unit direction whose sum is positive, or all zero if the colours are equal."""
    r, g, b = patch[0, first], patch[1, first], patch[2, first]
    dr, dg, db = patch[0, second] - r, patch[1, second] - g, patch[2, second] - b
    length = max(np.sqrt(dr * dr + dg * dg + db * db), np.float32(1e-9))
    scale = (np.float32(-1) if dr + dg + db < 0 else np.float32(1)) / length
    return (r, g, b), (dr * scale, dg * scale, db * scale)


@inlined
def _is_inlier(patch: Plane, pixel: int, point: Vector, direction: Vector) -> bool:
    r, g, b = patch[0, pixel] - point[0], patch[1, pixel] - point[1], patch[2, pixel] - point[2]
    along = r * direction[0] + g * direction[1] + b * direction[2]
    return bool(r * r + g * g + b * b - along * along < np.float32(INLIER_DISTANCE**2))


@inlined
def _best_trial(patch: Plane, pairs: NDArray[np.int64]) -> tuple[int, int]:
    best, most = 0, 0
    for trial in range(TRIALS):
        point, direction = _line_through(patch, pairs[trial, 0], pairs[trial, 1])
        count = np.float32(0)
        for pixel in range(_PIXELS):
            count += np.float32(_is_inlier(patch, pixel, point, direction))
        if count > most and direction[0] + direction[1] + direction[2] > 0:
            best, most = trial, int(count)
            if most == _PIXELS:
                break
    return best, most


@inlined
def _steepest(luma: Floats, inliers: Floats) -> float:
    """Sobel's gradient, over the inliers whose neighbours are all in the patch."""
    steepest, two = np.float32(0), np.float32(2)
    for at in range(PATCH + 1, _PIXELS - PATCH - 1):
        falling = luma[at + PATCH + 1] - luma[at - PATCH - 1]
        rising = luma[at - PATCH + 1] - luma[at + PATCH - 1]
        across = falling + rising + two * (luma[at + 1] - luma[at - 1])
        down = falling - rising + two * (luma[at + PATCH] - luma[at - PATCH])
        steepest = max(steepest, _INTERIOR[at] * inliers[at] * (across * across + down * down))
    return float(np.sqrt(steepest)) / 8


@inlined
def _refit(
    patch: Plane, inliers: Floats, count: int, guess: Vector
) -> tuple[Vector, Vector, float]:
    """The inliers' mean, their principal direction, and their standard deviation along it."""
    r0 = g0 = b0 = rr = gg = bb = rg = rb = gb = np.float32(0)
    share = np.float32(1 / count)
    for pixel in range(_PIXELS):
        weight = inliers[pixel] * share
        r0, g0, b0 = (
            r0 + weight * patch[0, pixel],
            g0 + weight * patch[1, pixel],
            b0 + weight * patch[2, pixel],
        )
    for pixel in range(_PIXELS):
        weight = inliers[pixel] * share
        r, g, b = patch[0, pixel] - r0, patch[1, pixel] - g0, patch[2, pixel] - b0
        rr, gg, bb = rr + weight * r * r, gg + weight * g * g, bb + weight * b * b
        rg, rb, gb = rg + weight * r * g, rb + weight * r * b, gb + weight * g * b
    x, y, z = guess
    variance = np.float32(0)
    for _ in range(_POWER_ITERATIONS):
        x, y, z = rr * x + rg * y + rb * z, rg * x + gg * y + gb * z, rb * x + gb * y + bb * z
        variance = max(np.sqrt(x * x + y * y + z * z), np.float32(1e-12))
        scale = (np.float32(-1) if x + y + z < 0 else np.float32(1)) / variance
        x, y, z = x * scale, y * scale, z * scale
    return (r0, g0, b0), (x, y, z), np.sqrt(variance)


@kernel
def _fit(patches: Floats, pairs: NDArray[np.int64], scratch: Plane, found: Plane) -> None:
    luma, inliers = scratch[0], scratch[1]
    for index in range(len(patches)):
        patch = patches[index]
        trial, count = _best_trial(patch, pairs)
        if count < LEAST_INLIER_SHARE * _PIXELS:
            continue
        point, direction = _line_through(patch, pairs[trial, 0], pairs[trial, 1])
        darkest = shortest = np.float32(3)
        for pixel in range(_PIXELS):
            r, g, b = patch[0, pixel], patch[1, pixel], patch[2, pixel]
            is_inlier = _is_inlier(patch, pixel, point, direction)
            inliers[pixel] = np.float32(is_inlier)
            luma[pixel] = np.float32(0.299) * r + np.float32(0.587) * g + np.float32(0.114) * b
            darkest = min(darkest, r, g, b)
            shortest = min(shortest, r * r + g * g + b * b if is_inlier else np.float32(3))
        point, direction, shading = _refit(patch, inliers, count, direction)
        for c in range(3):
            found[c, index], found[3 + c, index] = point[c], direction[c]
        found[6, index], found[7, index] = count / _PIXELS, darkest
        found[8, index], found[9, index] = np.sqrt(shortest), shading
        found[10, index] = _steepest(luma, inliers)
