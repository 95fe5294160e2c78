"""Santra, Chanda: Single Image Dehazing with Varying Atmospheric Light Intensity (2015).

- The source leaves out the eight tests' thresholds, so those below are ours.
- RANSAC's line is fitted again to all its inliers.
- Only patches whose dark value is above 0.45 of the largest vote on the direction.
- Σ holds the variance itself, the scale that α fits. The published β of 10⁻⁵ drives the veil
  negative when few patches are valid.
- Eq. 10 removes 0.9 of the veil, as the author's later code does.
- 1 − Y is floored at 0.05, and a gamma follows.
- With too few valid patches it falls back to the dark channel.
- Fast: stride 8, no β, and the same solver as weighted-prior. The tests and the fall-back pass by
  degrees around their limits, or the picture would flicker. While the scene moves, the shifts are
  gathered over the smoothing time, each as a share of its patch's brightness.
"""

from typing import NamedTuple

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unhaze_kernels.reference import dark_channel, solvers, steps
from unhaze_kernels.reference.result import Array, Result

PATCH, STRIDE = 8, 4
TRIALS, SEED = 30, 0
INLIER_DISTANCE = 0.02
LEAST_INLIER_SHARE = 0.4
EDGE_GRADIENT = 0.06
LEAST_ANGLE = np.radians(15)
HAZY_PATCH_SHARE = 0.45
GREATEST_RESIDUAL = 0.05
SHIFT_MARGIN = 1.05
LEAST_SHADING = 0.006
LEAST_PATCHES = 20
ALPHA, BETA = 2e-4, 1e-8
VEIL_REMOVED = 0.9
"""From the author's code. Removing all of it leaves black wherever there is only haze."""
GAMMA = 0.8
LUMA = np.array([0.2989, 0.587, 0.114])


class Lines(NamedTuple):
    """A row for each patch that passed the three tests of its line."""

    pixels: Array
    """Indices into the flattened picture."""
    colours: Array
    inliers: Array
    point: Array
    direction: Array


def restore(picture: Array, light: Array | None = None) -> Result:
    working = steps.at_working_size(picture)
    lines = fit_lines(working)
    direction = light_direction(lines) if light is None else _unit(light + 1e-6)
    airlight = None if direction is None else interpolate_airlight(working, lines, direction)
    if direction is None or airlight is None:
        fallback = dark_channel.restore(picture, light)
        return fallback._replace(picture=fallback.picture**GAMMA)
    veil = steps.resized(airlight, picture.shape)[..., None] * direction.astype(np.float32)
    transmission = np.maximum(1 - veil @ LUMA.astype(np.float32), 0.05)
    direct = picture - VEIL_REMOVED * veil  # eq. 10
    restored = np.clip(direct / transmission[..., None], 0, 1)  # eq. 11
    return Result(restored**GAMMA, direction / (direction @ LUMA), transmission)


def fit_lines(picture: Array) -> Lines:
    index = np.arange(picture[..., 0].size).reshape(picture.shape[:2])
    pixels = np.empty((0, PATCH * PATCH), int)
    if min(index.shape) >= PATCH:
        pixels = sliding_window_view(index, (PATCH, PATCH))[::STRIDE, ::STRIDE].reshape(
            -1, PATCH**2
        )
    colours = picture.reshape(-1, 3)[pixels]
    inliers = _ransac(colours)
    point, direction = _least_squares_line(colours, inliers)
    luma = steps.grey(picture)
    gradient = np.hypot(cv2.Sobel(luma, cv2.CV_32F, 1, 0), cv2.Sobel(luma, cv2.CV_32F, 0, 1)) / 8
    valid = (
        (inliers.mean(axis=1) >= LEAST_INLIER_SHARE)
        & (direction >= 0).all(axis=1)
        & ~(inliers & (gradient.ravel()[pixels] > EDGE_GRADIENT)).any(axis=1)
    )
    return Lines(*(part[valid] for part in (pixels, colours, inliers, point, direction)))


def _least_squares_line(colours: Array, inliers: Array) -> tuple[Array, Array]:
    """The line through RANSAC's two points alone would turn with the slightest noise."""
    weights = inliers / np.maximum(inliers.sum(axis=1, keepdims=True), 1)
    point = np.einsum("np,npc->nc", weights, colours)
    centred = colours - point[:, None]
    scatter = (centred * weights[..., None]).transpose(0, 2, 1) @ centred
    direction = np.linalg.eigh(scatter).eigenvectors[..., -1]
    return point, direction * np.where(direction.sum(axis=1, keepdims=True) < 0, -1, 1)


def _ransac(colours: Array) -> Array:
    """The inliers of each patch's best line."""
    inliers = np.zeros(colours.shape[:2], bool)
    random = np.random.default_rng(SEED)
    for _ in range(TRIALS):
        first, second = random.choice(PATCH * PATCH, 2, replace=False)
        along = _unit(colours[:, second] - colours[:, first])
        offsets = colours - colours[:, first, None]
        squared = np.einsum("npc,npc->np", offsets, offsets) - _along(offsets, along) ** 2
        close = (squared < INLIER_DISTANCE**2) & along.any(axis=1, keepdims=True)
        better = close.sum(axis=1) > inliers.sum(axis=1)
        inliers[better] = close[better]
    return inliers


def light_direction(lines: Lines) -> Array | None:
    """Eq. 5: the direction that lies in the most planes through a line and the origin."""
    normals = np.cross(lines.direction, _unit(lines.point))
    dark = lines.colours.min(axis=(1, 2), initial=1)
    usable = np.linalg.norm(normals, axis=1) >= np.sin(LEAST_ANGLE)
    usable &= dark > HAZY_PATCH_SHARE * dark[usable].max(initial=0)
    if usable.sum() < LEAST_PATCHES:
        return None
    normals = _unit(normals[usable])
    return np.asarray(abs(np.linalg.eigh(normals.T @ normals).eigenvectors[:, 0]))


def patch_shifts(lines: Lines, light: Array) -> tuple[Array, Array, Array]:
    """Eq. 6: each line's shift along the light, its weight, and whether it passed four tests."""
    cosine = lines.direction @ light
    sine_squared = np.maximum(1 - cosine**2, 1e-9)
    on_light, on_line = lines.point @ light, (lines.point * lines.direction).sum(axis=1)
    shift = (on_light - cosine * on_line) / sine_squared
    nearest = lines.point + (shift * cosine - on_line)[:, None] * lines.direction
    residual = ((nearest - shift[:, None] * light) ** 2).sum(axis=1)
    shortest = np.linalg.norm(lines.colours, axis=2).min(axis=1, where=lines.inliers, initial=2)
    shading = _along(lines.colours, lines.direction).std(axis=1, where=lines.inliers)
    valid = (
        (sine_squared >= np.sin(LEAST_ANGLE) ** 2)
        & (residual < GREATEST_RESIDUAL)
        & ((shift > 0) & (shift < SHIFT_MARGIN * shortest))
        & (shading > LEAST_SHADING)
    )
    return shift, 0.5 * (1 / 30) ** 2 / sine_squared, valid


def interpolate_airlight(picture: Array, lines: Lines, light: Array) -> Array | None:
    """Eq. 9: a(x), from the shifts of the valid patches."""
    shift, weight, valid = patch_shifts(lines, light)
    if valid.sum() < LEAST_PATCHES:
        return None
    estimates, weights = np.zeros((2, *picture.shape[:2]))
    for patch in sorted(np.flatnonzero(valid), key=shift.__getitem__):  # the largest wins
        pixels = lines.pixels[patch, lines.inliers[patch]]
        estimates.flat[pixels], weights.flat[pixels] = shift[patch], weight[patch]
    across, down = (
        ALPHA / np.maximum((np.diff(picture, axis=axis) ** 2).sum(axis=2), 1e-4) for axis in (1, 0)
    )
    pull = BETA / np.maximum(np.linalg.norm(picture, axis=2), 0.05)
    laplacian = solvers.grid_laplacian(across, down)
    return np.asarray(
        np.maximum(solvers.solve(laplacian, weights, weights * estimates - pull)[0], 0)
    )


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-9))


def _along(colours: Array, directions: Array) -> Array:
    return np.asarray(np.einsum("npc,nc->np", colours, directions))
