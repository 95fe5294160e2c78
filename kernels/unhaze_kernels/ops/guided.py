"""The guided filter (He, Sun, Tang 2013), stopped at its two coefficient maps."""

import numpy as np

from unhaze_kernels.ops.resample import box_blur, coarser
from unhaze_kernels.ops.windows import soften
from unhaze_kernels.render.pixel import Pixel, Rgb, Value
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import Plane, Planes


def guided_fit(guide: Plane, values: Plane, radius: float, epsilon: float) -> Planes:
    """Slope and offset that give `values` from `guide` within `radius` cells.

    They are smooth, so they come on a grid with a few cells to the radius.
    """
    factor = max(int(radius / 2.5), 1)
    coarse = coarser(guide.shape, factor)
    line = _regress([box_blur(_moments([guide, values]), radius, coarse)], [epsilon])
    return box_blur(line, radius / factor)


def close_fit(guide: Plane, values: Plane, epsilon: float) -> Planes:
    """Slope and offset for a map that already follows the edges, and only lacks resolution."""
    slope = _regress([soften(_moments([guide, values]), 1)], [epsilon])[0]
    return np.stack([slope, values - slope * guide])


def along_luma(line: Rgb, pixel: Pixel) -> Value:
    """In a shader: the fitted value at this pixel."""
    return line[0] * pixel.luma + line[1]


@pointwise
def _moments(guide: Value, values: Value) -> Maps:
    return guide, values, guide * guide, guide * values


@pointwise
def _regress(means: Value, epsilon: Value) -> Maps:
    guide, values, squares, products = means
    slope = (products - guide * values) / (np.maximum(squares - guide * guide, 0) + epsilon)
    return slope, values - slope * guide
