"""Gaya et al.: Single Image Restoration for Participating Media Based on Prior Fusion (2019).

- The light is shades of grey, and soft matting is solved at half the working size.
- A·t is floored in eq. 14's numerator too, as in the authors' 2015 code.
- Eq. 14 often exceeds 1, so the result is divided by its 99th percentile when that does.
- Fast: matting's model, a map that is linear in colour, is fitted over wide windows.
"""

import numpy as np

from unhaze_kernels.reference import solvers, steps
from unhaze_kernels.reference.result import Array, Result

WINDOW = 15
MINKOWSKI_POWER = 6
MATTING_SIDE = 320
"""Matting at 640 takes several times the memory and ten times as long."""
MATTING_LAMBDA = 1e-4
MATTING_EPSILON = 1e-6


def restore(picture: Array, light: Array | None = None) -> Result:
    working = steps.at_working_size(picture)
    if light is None:
        light = steps.channel_means(working**MINKOWSKI_POWER) ** (1 / MINKOWSKI_POWER)
    guide = steps.at_working_size(working, MATTING_SIDE)
    priors = (veil_difference(working, light), contrast(working))
    refined = soft_matting(guide, *(steps.resized(prior, guide.shape) for prior in priors))
    transmission = steps.resized(np.clip(np.maximum(*refined), 0, 1), picture.shape)
    # The paper floors only the divisor, which turns whatever has the light's colour black.
    lit = np.maximum(light * transmission[..., None], steps.MIN_TRANSMISSION)
    reflectance = (picture - light + lit) / lit  # eq. 14
    top = max(float(np.percentile(reflectance, 99)), 1)
    return Result(np.clip(reflectance / top, 0, 1), light, transmission)


def veil_difference(picture: Array, light: Array) -> Array:
    """Eq. 8."""
    difference = steps.window_maximum(abs(picture - light).max(axis=2), WINDOW)
    return np.asarray(difference / np.maximum(light, 1 - light).max())


def contrast(picture: Array) -> Array:
    """Eq. 11."""
    spread = steps.window_maximum(picture, WINDOW) - steps.window_minimum(picture, WINDOW)
    return np.asarray(spread.max(axis=2))


def soft_matting(guide: Array, *rough: Array) -> list[Array]:
    """Solve (L + λ)·t = λ·rough for each map."""
    laplacian = solvers.matting_laplacian(guide, MATTING_EPSILON)
    diagonal = np.full(guide.shape[:2], MATTING_LAMBDA)
    return solvers.solve(laplacian, diagonal, *(MATTING_LAMBDA * values for values in rough))
