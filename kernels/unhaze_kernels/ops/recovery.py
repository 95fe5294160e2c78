"""The inverse of I = J·t + A·(1 − t), for shaders and for thumbnails."""

from typing import Any, NamedTuple

import numpy as np

from unhaze_kernels.ops.guided import along_luma
from unhaze_kernels.ops.resample import resize
from unhaze_kernels.render.pixel import IDENTITY, Look, Pixel, Rgb, Shader, Value, clip, restored
from unhaze_kernels.types import Planes

MIN_TRANSMISSION = 0.1


def recover(
    pixel: Pixel, light: Value, transmission: Value, floor: float = MIN_TRANSMISSION
) -> Rgb:
    gain = 1 / np.maximum(transmission, floor)
    return [clip(pixel.mix(IDENTITY[c], -light[c]) * gain + light[c]) for c in range(3)]


class Recovery(NamedTuple):
    transmission_fit: Value
    light: Value

    def transmission(self, pixel: Pixel) -> Value:
        return along_luma(self.transmission_fit, pixel)

    def shade(self, pixel: Pixel) -> Rgb:
        return recover(pixel, self.light, self.transmission(pixel))


def shade_plainly(look: Look, picture: Planes, shader: Shader = restored) -> Planes:
    """The render's plain twin: the same shader, on NumPy arrays."""
    fields: Any = look
    shape = picture.shape[-2:]
    stretched = (resize(field, shape) if np.ndim(field) >= 2 else field for field in fields)
    return np.array(shader(type(fields)(*stretched), Pixel(list(picture))), np.float32)
