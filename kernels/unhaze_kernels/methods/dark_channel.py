"""The dark channel prior (He, Sun, Tang 2011), on the thumbnail."""

from unhaze_kernels.estimate import Estimate, Memory
from unhaze_kernels.ops.guided import guided_fit
from unhaze_kernels.ops.light import given_or_measured, haziest_colour
from unhaze_kernels.ops.priors import darkest_share
from unhaze_kernels.ops.recovery import Recovery
from unhaze_kernels.ops.windows import window_minimum, window_reach
from unhaze_kernels.render.thumbnail import PIXELS_PER_CELL, Thumbnail
from unhaze_kernels.types import Colour, Plane, Planes

NEEDS_EXTREMES = True

WINDOW = 15
HAZE_REMOVED = 0.95
GUIDED_RADIUS = 30.5 / PIXELS_PER_CELL
GUIDED_EPSILON = 1e-3


def estimate(thumbnail: Thumbnail, memory: Memory, light: Colour | None) -> Estimate:
    light = given_or_measured(light, memory, lambda: measure_light(thumbnail))
    return Estimate(light, Recovery(fit_transmission(thumbnail, memory, light), light))


def fit_transmission(thumbnail: Thumbnail, memory: Memory, light: Colour) -> Planes:
    rough = 1 - HAZE_REMOVED * dark_channel(thumbnail, memory, light)
    return guided_fit(thumbnail.luma, rough, GUIDED_RADIUS, GUIDED_EPSILON)


def measure_light(thumbnail: Thumbnail) -> Colour:
    return haziest_colour(thumbnail.mean, thumbnail.low, WINDOW)


def dark_channel(thumbnail: Thumbnail, memory: Memory, light: Colour) -> Plane:
    fresh = window_minimum(darkest_share(thumbnail.low, light), WINDOW)
    return memory.map("dark channel", fresh, window_reach(WINDOW))
