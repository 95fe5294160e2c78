"""Soft matting's model, that a map is locally linear in colour, fitted over wide windows.

With the small data weight that the papers use, the exact solution is close to such a fit.
"""

import numpy as np

from unhaze_kernels.ops.resample import coarser, gaussian_blur, resize
from unhaze_kernels.types import Floats, Planes

_CELLS_PER_NODE = 10
_SIGMA = 2.0
_EPSILON = 3e-4


def colour_moments(picture: Planes, maps: Planes) -> Floats:
    """Local means of the products of (r, g, b, 1) with (r, g, b, 1, the maps), on a coarse grid."""
    colours = np.concatenate([picture[:, ::2, ::2], np.ones_like(picture[:1, ::2, ::2])])
    products = colours[:, None] * np.concatenate([colours, maps[:, ::2, ::2]])
    return gaussian_blur(resize(products, coarser(picture.shape, _CELLS_PER_NODE)), _SIGMA)


def colour_fit(moments: Floats) -> Floats:
    """For each map, four maps of weights: of red, of green, of blue, and the offset."""
    by_node = moments.transpose(2, 3, 0, 1).astype(np.float64)
    ridge = np.diag([_EPSILON] * 3 + [0])
    weights = np.linalg.solve(by_node[..., :4] + ridge, by_node[..., 4:])
    return gaussian_blur(weights.transpose(3, 2, 0, 1).astype(np.float32), _SIGMA)
