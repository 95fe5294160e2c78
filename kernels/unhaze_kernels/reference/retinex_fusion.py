"""Ko: Fusion of Dehazing and Retinex using Transmission for Visibility Enhancement.

- The surrounds are Gaussians, and each channel's retinex is stretched with both ends clipped.
- Fast: a guided filter of the same reach takes the cross-bilateral filter's place.
"""

from itertools import product

import cv2
import numpy as np

from unhaze_kernels.reference import steps
from unhaze_kernels.reference.result import Array, Result

ALPHA = 0.8
SURROUND_SIGMAS = (15, 80, 250)
LOG_OFFSET = 1 / 255
CLIPPED_PERCENT = 1
SPATIAL_SIGMA_PER_SHORT_SIDE = 0.03
RANGE_SIGMA = 0.1


def restore(picture: Array, light: Array | None = None) -> Result:
    working = steps.at_working_size(picture)
    if light is None:
        light = steps.dark_channel_light(working)
    rough = 1 - steps.dark_channel(working, light)  # eq. 3
    refined = cross_bilateral(rough, steps.grey(working))
    transmission = steps.resized(np.clip(refined, 0, 1), picture.shape)
    dehazed = steps.recover(picture, light, transmission)  # eq. 4
    share = ALPHA * transmission[..., None]
    fused = (1 - share) * dehazed + share * retinex(picture, working)  # eq. 7
    return Result(fused, light, transmission)


def cross_bilateral(values: Array, guide: Array) -> Array:
    sigma = SPATIAL_SIGMA_PER_SHORT_SIDE * min(guide.shape)
    radius, (height, width) = int(2.5 * sigma), guide.shape
    padded_values, padded_guide = (np.pad(plane, radius, "symmetric") for plane in (values, guide))
    total, weights = np.zeros_like(guide), np.zeros_like(guide)
    for y, x in product(range(2 * radius + 1), repeat=2):
        there = np.s_[y : y + height, x : x + width]
        apart = ((y - radius) ** 2 + (x - radius) ** 2) / sigma**2
        weight = np.exp(-0.5 * (((padded_guide[there] - guide) / RANGE_SIGMA) ** 2 + apart))
        total += weight * padded_values[there]
        weights += weight
    return total / weights


def retinex(picture: Array, working: Array) -> Array:
    """Eq. 6, stretched to 0..1."""
    surrounds = [
        np.log(cv2.GaussianBlur(working, (0, 0), sigma, borderType=cv2.BORDER_REFLECT) + LOG_OFFSET)
        for sigma in SURROUND_SIGMAS
    ]
    ratio = np.log(picture + LOG_OFFSET) - steps.resized(np.mean(surrounds, axis=0), picture.shape)
    low, high = np.percentile(ratio, [CLIPPED_PERCENT, 100 - CLIPPED_PERCENT], axis=(0, 1))
    stretched = (ratio - (low + high) / 2) / np.maximum(high - low, 1e-2) + 0.5
    return np.asarray(np.clip(stretched, 0, 1), np.float32)
