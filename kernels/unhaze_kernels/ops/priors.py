"""Per-cell evidence of transmission that several methods share."""

import numpy as np

from unhaze_kernels.jit import kernel
from unhaze_kernels.types import Colour, Plane, Planes

_DIMMEST_LIGHT = 1 / 255


def darkest_share(low: Planes, light: Colour) -> Plane:
    """The least of I / A over the channels: the dark channel, before its window."""
    scale = 1 / np.maximum(light, _DIMMEST_LIGHT)
    share: Plane = (low * scale[:, None, None]).min(axis=0)
    return share


def distance_from_light(low: Planes, high: Planes, light: Colour, ranges: Colour) -> Plane:
    """The greatest of |I − A| / range over the channels."""
    distance = np.empty(low.shape[1:], np.float32)
    _distance(
        low.reshape(3, -1), high.reshape(3, -1), light, np.reciprocal(ranges), distance.ravel()
    )
    return distance


def farthest_from(light: Colour) -> Colour:
    """How far each channel can be from the light: max(A, 1 − A)."""
    return np.maximum(light, 1 - light)


@kernel
def _distance(low: Plane, high: Plane, light: Colour, scale: Colour, distance: Plane) -> None:
    for cell in range(len(distance)):
        distance[cell] = 0
    for c in range(3):
        level, weight = light[c], scale[c]
        for cell in range(len(distance)):
            farthest = max(level - low[c, cell], high[c, cell] - level)
            distance[cell] = max(distance[cell], farthest * weight)
