"""Fusion of the veil-difference and contrast priors (Gaya et al. 2019), on the thumbnail."""

from functools import cache
from typing import NamedTuple

import numpy as np

from unhaze_kernels.estimate import Estimate, Memory
from unhaze_kernels.ops.light import given_or_measured
from unhaze_kernels.ops.matting import colour_fit, colour_moments
from unhaze_kernels.ops.priors import distance_from_light, farthest_from
from unhaze_kernels.ops.recovery import MIN_TRANSMISSION, shade_plainly
from unhaze_kernels.ops.statistics import percentiles, typical_pixels
from unhaze_kernels.ops.windows import window_maximum, window_minimum
from unhaze_kernels.render.pixel import IDENTITY, Pixel, Rgb, Value, clip
from unhaze_kernels.render.thumbnail import Thumbnail
from unhaze_kernels.types import Colour, Floats, Planes

NEEDS_EXTREMES = True

WINDOW = 15
MINKOWSKI_POWER = 6
# Reflectance cannot exceed 1 + 1 / MIN_TRANSMISSION, so at this scale nothing is clipped.
_UNCLIPPED = 1 / (1 + 1 / MIN_TRANSMISSION)


class Reflectance(NamedTuple):
    veil_difference: Value
    contrast: Value
    light: Value
    scale: Value

    def transmission(self, pixel: Pixel) -> Value:
        """Eq. 13."""
        veil, contrast = (
            pixel.mix(fit[:3], fit[3]) for fit in (self.veil_difference, self.contrast)
        )
        return clip(np.maximum(veil, contrast))

    def shade(self, pixel: Pixel) -> Rgb:
        """Eq. 14, with A·t floored in the numerator too."""
        transmission = self.transmission(pixel)
        reflectance = []
        for c, light in enumerate(self.light):
            lit = np.maximum(light * transmission, MIN_TRANSMISSION)
            unveiled = pixel.mix(IDENTITY[c], -light) + lit
            reflectance.append(clip(unveiled * self.scale / lit))
        return reflectance


def estimate(thumbnail: Thumbnail, memory: Memory, light: Colour | None) -> Estimate:
    pixels = cache(lambda: np.ascontiguousarray(typical_pixels(thumbnail)[:, ::2, ::2]))
    light = given_or_measured(light, memory, lambda: shades_of_grey(pixels()))

    def measure_fits() -> Floats:
        return colour_fit(colour_moments(thumbnail.mean, _priors(thumbnail, light)))

    # Matting reaches across much of the picture, so its fit is one of the picture's statistics.
    veil, contrast = memory.statistic("matting", measure_fits)
    look = Reflectance(veil, contrast, light, _UNCLIPPED)

    def measure_top() -> float:
        reflectance = shade_plainly(look, pixels()).reshape(1, 1, -1)
        return max(percentiles(reflectance, [99]).item() / _UNCLIPPED, 1)

    return Estimate(light, look._replace(scale=1 / memory.statistic("top", measure_top)))


def shades_of_grey(pixels: Planes) -> Colour:
    squares = np.square(pixels)
    light: Colour = (squares * squares * squares).mean(axis=(1, 2)) ** (1 / MINKOWSKI_POWER)
    return light


def _priors(thumbnail: Thumbnail, light: Colour) -> Planes:
    """Eqs. 8 and 11."""
    low, high = window_minimum(thumbnail.low, WINDOW), window_maximum(thumbnail.high, WINDOW)
    farthest = np.full(3, farthest_from(light).max(), np.float32)
    return np.stack([distance_from_light(low, high, light, farthest), (high - low).max(axis=0)])
