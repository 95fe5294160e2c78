"""The guided filter (He, Sun, Tang 2013), stopped at its two coefficient maps."""

import numpy as np

from unhaze_kernels.ops.resample import box_blur, coarser
from unhaze_kernels.ops.windows import soften
from unhaze_kernels.render.pixel import Pixel, Rgb, Value
from unhaze_kernels.types import Plane, Planes


def guided_fit(guide: Plane, values: Plane, radius: float, epsilon: float) -> Planes:
    """Slope and offset that give `values` from `guide` within `radius` cells.

    They are smooth, so they come on a grid with a few cells to the radius.
    """
    factor = max(int(radius / 2.5), 1)
    coarse = coarser(guide.shape, factor)
    line = _regress(box_blur(_moments(guide, values), radius, coarse), epsilon)
    return box_blur(line, radius / factor)


def close_fit(guide: Plane, values: Plane, epsilon: float) -> Planes:
    """Slope and offset for a map that already follows the edges, and only lacks resolution."""
    slope = _regress(soften(_moments(guide, values), 1), epsilon)[0]
    return np.stack([slope, values - slope * guide])


def along_luma(line: Rgb, pixel: Pixel) -> Value:
    """In a shader: the fitted value at this pixel."""
    return line[0] * pixel.luma + line[1]


def _moments(guide: Plane, values: Plane) -> Planes:
    moments = np.empty((4, *guide.shape), np.float32)
    moments[0], moments[1] = guide, values
    np.multiply(moments[:2], guide, out=moments[2:])
    return moments


def _regress(means: Planes, epsilon: float) -> Planes:
    line: Planes = means[2:] - means[:2] * means[0]
    line[0] = line[1] / (np.maximum(line[0], 0) + epsilon)
    line[1] = means[1] - line[0] * means[0]
    return line
