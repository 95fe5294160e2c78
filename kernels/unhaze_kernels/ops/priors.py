"""Per-cell evidence of transmission that several methods share."""

from functools import reduce

import numpy as np

from unhaze_kernels.render.pixel import Rgb, Value
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import Colour, Plane, Planes

_DIMMEST_LIGHT = 1 / 255


def darkest_share(low: Planes, light: Colour) -> Plane:
    """The least of I / A over the channels: the dark channel, before its window."""
    share: Plane = _least_scaled([low], (1 / np.maximum(light, _DIMMEST_LIGHT)).tolist())[0]
    return share


def distance_from_light(low: Planes, high: Planes, light: Colour, ranges: Colour) -> Plane:
    """The greatest of |I − A| / range over the channels."""
    distance: Plane = _farthest([low, high], [*light.tolist(), *(1 / ranges).tolist()])[0]
    return distance


def farthest_from(light: Colour) -> Colour:
    """How far each channel can be from the light: max(A, 1 − A)."""
    return np.maximum(light, 1 - light)


@pointwise
def _least_scaled(low: Rgb, *scales: Value) -> Maps:
    return [reduce(np.minimum, [low[c] * scales[c] for c in range(3)])]


@pointwise
def _farthest(low: Rgb, high: Rgb, *constants: Value) -> Maps:
    light, scales = constants[:3], constants[3:]
    distances = [np.maximum(light[c] - low[c], high[c] - light[c]) * scales[c] for c in range(3)]
    return [reduce(np.maximum, distances)]
