"""Measures of how a thumbnail differs from an earlier one, and of its extremes of tone."""

import numpy as np

from unhaze_kernels.jit import kernel
from unhaze_kernels.types import Floats, Plane


@kernel
def mean_difference(before: Floats, after: Floats) -> float:
    """Of two flat arrays."""
    total = np.float32(0)
    for cell in range(len(after)):
        total += abs(after[cell] - before[cell])
    return float(total) / len(after)


def motion(
    before: Plane, after: Plane, noise: float, moved: float, far: float
) -> tuple[Plane, float, float]:
    """A map from 0 for a change within `noise` to 1 for one of `moved`, and the shares of the
    cells that changed by more than `moved` and than `far`."""
    degrees = np.empty_like(after)
    return degrees, *_motion(before.ravel(), after.ravel(), noise, moved, far, degrees.ravel())


@kernel
def _motion(
    before: Floats, after: Floats, noise: float, moved: float, far: float, degrees: Floats
) -> tuple[float, float]:
    moved_cells = far_cells = zero = np.float32(0)
    for cell in range(len(after)):
        change = abs(after[cell] - before[cell])
        degree = (change - np.float32(noise)) * np.float32(1 / (moved - noise))
        degrees[cell] = min(max(degree, zero), np.float32(1))
        moved_cells += np.float32(change > np.float32(moved))
        far_cells += np.float32(change > np.float32(far))
    return float(moved_cells) / len(after), float(far_cells) / len(after)


@kernel
def glare_and_gloom(luma: Floats) -> tuple[float, float]:
    """How much highlight and shadow a flat array holds: the means of x⁴ and of (1 − x)⁴."""
    glare = gloom = np.float32(0)
    for cell in range(len(luma)):
        light, dark = luma[cell], np.float32(1) - luma[cell]
        glare += (light * light) * (light * light)
        gloom += (dark * dark) * (dark * dark)
    return float(glare) / len(luma), float(gloom) / len(luma)
