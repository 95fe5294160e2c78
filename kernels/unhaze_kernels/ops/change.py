"""Measures of how a thumbnail differs from an earlier one, and of its extremes of tone."""

import numpy as np

from unhaze_kernels.jit import kernel
from unhaze_kernels.types import Floats


@kernel
def mean_difference(before: Floats, after: Floats) -> float:
    """Of two flat arrays."""
    total = np.float32(0)
    for cell in range(len(after)):
        total += abs(after[cell] - before[cell])
    return float(total) / len(after)


@kernel
def glare_and_gloom(luma: Floats) -> tuple[float, float]:
    """How much highlight and shadow a flat array holds: the means of x⁴ and of (1 − x)⁴."""
    glare = gloom = np.float32(0)
    for cell in range(len(luma)):
        light, dark = luma[cell], np.float32(1) - luma[cell]
        glare += (light * light) * (light * light)
        gloom += (dark * dark) * (dark * dark)
    return float(glare) / len(luma), float(gloom) / len(luma)
