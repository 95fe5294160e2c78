"""He, Sun, Tang: Single Image Haze Removal Using Dark Channel Prior (2011).

A guided filter refines the map, in place of soft matting.
"""

from unhaze_kernels.reference import steps
from unhaze_kernels.reference.result import Array, Result

OMEGA = 0.95


def restore(picture: Array, light: Array | None = None) -> Result:
    working = steps.at_working_size(picture)
    if light is None:
        light = steps.dark_channel_light(working)
    rough = 1 - OMEGA * steps.dark_channel(working, light)
    transmission = steps.guided_filter(rough, working, picture)
    return Result(steps.recover(picture, light, transmission), light, transmission)
