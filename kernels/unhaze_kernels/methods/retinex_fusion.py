"""Dehazing and retinex, fused by transmission (Ko), on the thumbnail."""

from typing import NamedTuple

import numpy as np

from unhaze_kernels.estimate import Estimate, Memory
from unhaze_kernels.methods.dark_channel import dark_channel, measure_light
from unhaze_kernels.ops.guided import along_luma, guided_fit
from unhaze_kernels.ops.light import given_or_measured
from unhaze_kernels.ops.recovery import recover
from unhaze_kernels.ops.resample import coarser, gaussian_blur, resize
from unhaze_kernels.ops.statistics import percentiles, typical_pixels
from unhaze_kernels.render.pixel import IDENTITY, Pixel, Rgb, Value, clip
from unhaze_kernels.render.thumbnail import PIXELS_PER_CELL, Thumbnail
from unhaze_kernels.types import Colour, Planes

NEEDS_EXTREMES = True

ALPHA = 0.8
NEAR_SIGMA, FAR_SIGMAS = 15 / PIXELS_PER_CELL, (80 / PIXELS_PER_CELL, 250 / PIXELS_PER_CELL)
LOG_OFFSET = 1 / 255
CLIPPED_PERCENT = 1
# A guided filter with these does the work of the paper's cross-bilateral filter.
RADIUS_PER_SHORT_SIDE = 0.037
EPSILON = 0.008


class Fusion(NamedTuple):
    transmission_fit: Value
    light: Value
    retinex_gain: Value
    retinex_offset: Value

    def transmission(self, pixel: Pixel) -> Value:
        return along_luma(self.transmission_fit, pixel)

    def shade(self, pixel: Pixel) -> Rgb:
        transmission = clip(self.transmission(pixel))
        fused = []
        for c, dehazed in enumerate(recover(pixel, self.light, transmission)):
            level = np.log(np.maximum(pixel.mix(IDENTITY[c], LOG_OFFSET), LOG_OFFSET))
            retinex = clip(level * self.retinex_gain[c] + self.retinex_offset[c])
            fused.append(dehazed + ALPHA * transmission * (retinex - dehazed))  # eq. 7
        return fused


def estimate(thumbnail: Thumbnail, memory: Memory, light: Colour | None) -> Estimate:
    light = given_or_measured(light, memory, lambda: measure_light(thumbnail))
    radius = max(RADIUS_PER_SHORT_SIDE * min(thumbnail.luma.shape), 1)
    rough = 1 - dark_channel(thumbnail, memory, light)
    transmission = guided_fit(thumbnail.luma, rough, radius, EPSILON)
    surround = _log_surround(thumbnail.mean, memory)

    def measure_limits() -> Planes:
        levels = np.log(typical_pixels(thumbnail) + LOG_OFFSET)
        ratios = levels - resize(surround, thumbnail.luma.shape)
        return percentiles(ratios, (CLIPPED_PERCENT, 100 - CLIPPED_PERCENT))

    low, high = memory.statistic("retinex limits", measure_limits)
    gain = 1 / np.maximum(high - low, 1e-2)
    offset = 0.5 - (surround + ((low + high) / 2)[:, None, None]) * gain[:, None, None]
    return Estimate(light, Fusion(transmission, light, gain, offset))


def _log_surround(picture: Planes, memory: Memory) -> Planes:
    """The mean over the three scales of eq. 6. The two wide ones span much of the picture."""
    near = gaussian_blur(picture, NEAR_SIGMA, coarser(picture.shape, 3))

    def measure_far() -> Planes:
        small = resize(picture, coarser(picture.shape, 8))
        first, second = (
            np.log(gaussian_blur(small, sigma / 8) + LOG_OFFSET) for sigma in FAR_SIGMAS
        )
        return first + second  # type: ignore[no-any-return, unused-ignore]

    far = resize(memory.statistic("far surround", measure_far), near.shape[1:])
    surround: Planes = (np.log(near + LOG_OFFSET) + far) / 3
    return surround
