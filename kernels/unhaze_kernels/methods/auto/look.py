"""What `auto` does to each pixel. Chroma here is red minus luma, and blue minus luma."""

from typing import NamedTuple

import numpy as np

from unhaze_kernels.ops.guided import along_luma
from unhaze_kernels.render.pixel import Pixel, Rgb, Value, clip
from unhaze_kernels.types import LUMA_WEIGHTS

LEAST_TRANSMISSION = 0.15
# Keeps black borders black, whatever the maps hold there.
_STEEPEST_FROM_BLACK = 4

_RED, _GREEN, _BLUE = LUMA_WEIGHTS.tolist()


def green_chroma(red: Value, blue: Value) -> Value:
    return red * (-_RED / _GREEN) + blue * (-_BLUE / _GREEN)


class AutoLook(NamedTuple):
    unveiled: Value
    """Slope and offset along luma: the luma with its detail shaped and its veil taken off."""
    transmission_fit: Value
    chroma_maps: Value
    """A gain, and offsets for red and blue."""
    chroma_matrix: Value
    toe: Value
    gain: Value
    shoulder: Value
    chroma_per_luma: Value

    def transmission(self, pixel: Pixel) -> Value:
        return np.maximum(along_luma(self.transmission_fit, pixel), LEAST_TRANSMISSION)

    def shade(self, pixel: Pixel) -> Rgb:
        level = along_luma(self.unveiled, pixel)
        eased = clip(level + self.toe, 0, 2 * self.toe)
        level = np.maximum(level, eased * eased * (0.25 / self.toe))
        level = np.minimum(level, np.maximum(_STEEPEST_FROM_BLACK * pixel.luma, 0))
        # Recovery, x = level / t, and the tone curve, gain·x / (1 + shoulder·x), in one division.
        gain = self.gain / (self.transmission(pixel) + self.shoulder * level)
        luma = level * gain
        chroma_gain = np.minimum(gain, self.chroma_per_luma * luma)
        spread, *offsets = self.chroma_maps
        rows = (self.chroma_matrix[:4], self.chroma_matrix[4:])
        red, blue = (
            pixel.mix(row[:3], row[3]) * spread + offset
            for row, offset in zip(rows, offsets, strict=True)
        )
        return [
            clip(luma + chroma * chroma_gain) for chroma in (red, green_chroma(red, blue), blue)
        ]
