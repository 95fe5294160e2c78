"""Steps that several of the papers have in common."""

from collections.abc import Sequence

import cv2
import numpy as np

from unhaze_kernels.reference.result import Array

WORKING_SIDE = 640
"""The papers' sizes in pixels hold at this longest side, so maps are estimated at it."""
MIN_TRANSMISSION = 0.1
GUIDED_RADIUS = 30
GUIDED_EPSILON = 1e-3


def at_working_size(picture: Array, side: int | None = None) -> Array:
    scale = (side or WORKING_SIDE) / max(picture.shape[:2])
    return resized(picture, [max(round(length * scale), 1) for length in picture.shape[:2]])


def resized(values: Array, shape: Sequence[int]) -> Array:
    how = cv2.INTER_AREA if max(shape[:2]) < max(values.shape[:2]) else cv2.INTER_LINEAR
    return cv2.resize(values.astype(np.float32), (shape[1], shape[0]), interpolation=how)


def grey(picture: Array) -> Array:
    return cv2.cvtColor(picture.astype(np.float32), cv2.COLOR_RGB2GRAY)


def window_minimum(values: Array, size: int) -> Array:
    return cv2.erode(values, np.ones((size, size), np.uint8))


def window_maximum(values: Array, size: int) -> Array:
    return cv2.dilate(values, np.ones((size, size), np.uint8))


def channel_means(picture: Array) -> Array:
    return np.asarray(picture.reshape(-1, 3).mean(axis=0, dtype=np.float64), np.float32)


def colour_of_top(picture: Array, score: Array, share: float = 0.001) -> Array:
    """The mean colour of the pixels with the top scores, all that tie included."""
    return channel_means(picture[score >= np.quantile(score, 1 - share, method="higher")])


def dark_channel_light(picture: Array, window: int = 15) -> Array:
    return colour_of_top(picture, window_minimum(picture.min(axis=2), window))


def dark_channel(picture: Array, light: Array, window: int = 15) -> Array:
    return window_minimum((picture / np.maximum(light, 1 / 255)).min(axis=2), window)


def light_differential(picture: Array, light: Array) -> Array:
    """The greatest of |I − A| / max(A, 1 − A) over the channels."""
    return np.asarray((abs(picture - light) / np.maximum(light, 1 - light)).max(axis=2))


def guided_filter(values: Array, working: Array, picture: Array) -> Array:
    """Refine `values`, which belong to `working`, to the size and edges of `picture`."""

    def mean(plane: Array) -> Array:
        return cv2.blur(plane, (2 * GUIDED_RADIUS + 1,) * 2, borderType=cv2.BORDER_REFLECT)

    guide = grey(working)
    variance = mean(guide * guide) - mean(guide) ** 2
    slope = (mean(guide * values) - mean(guide) * mean(values)) / (variance + GUIDED_EPSILON)
    offset = mean(values) - slope * mean(guide)
    slope, offset = (resized(mean(part), picture.shape) for part in (slope, offset))
    return np.asarray(slope * grey(picture) + offset)


def recover(picture: Array, light: Array, transmission: Array) -> Array:
    floored = np.maximum(transmission, MIN_TRANSMISSION)[..., None]
    return np.asarray(np.clip((picture - light) / floored + light, 0, 1))
