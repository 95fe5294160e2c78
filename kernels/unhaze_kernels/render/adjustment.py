"""The user's own touches to a restored colour: white balance, tone and saturation."""

import math
from typing import NamedTuple, Self

import numpy as np

from unhaze_kernels.render.picture import HdrCurve
from unhaze_kernels.render.pixel import Rgb, Value, clip, dot
from unhaze_kernels.types import LUMA_WEIGHTS

# The logarithm of a channel's gain at a warmth or a tint of 1.
_REACH = 0.3
# At a brightness of 1, shadows are multiplied by this, and mid grey rises to 0.71.
_MOST_LIFT = 2.5
_LUMA = LUMA_WEIGHTS.tolist()


class Adjustment(NamedTuple):
    """The tone curves hold black and white still, so that neither of them clips."""

    red: Value
    green: Value
    blue: Value
    lift: Value
    bend: Value
    colourfulness: Value

    @classmethod
    def of(
        cls, warmth: float, tint: float, brightness: float, contrast: float, saturation: float
    ) -> Self:
        """Each is in −1..1, and does nothing at 0."""
        gains = [math.exp(_REACH * amount) for amount in (warmth, -tint, -warmth)]
        red, green, blue = (gain / dot(gains, _LUMA) for gain in gains)
        return cls(red, green, blue, _MOST_LIFT**brightness, contrast, 1 + saturation)

    def apply(self, rgb: Rgb, hdr: HdrCurve | None = None) -> Rgb:
        """On 0..1. With `hdr`, both `rgb` and the result are that curve's signal."""
        levels = [hdr.to_sdr(channel) for channel in rgb] if hdr else rgb
        toned = [self.tone(clip(x * gain)) for x, gain in zip(levels, self[:3], strict=True)]
        if hdr:
            toned = [hdr.from_sdr(*pair) for pair in zip(toned, rgb, strict=True)]
        grey = dot(toned, _LUMA) * (1 - self.colourfulness)
        return [clip(channel * self.colourfulness + grey) for channel in toned]

    def tone(self, level: Value) -> Value:
        x = self.lift * level / ((self.lift - 1) * level + 1)
        return x + self.bend * x * (1 - x) * (2 * x - 1)

    def undo(self, rgb: Rgb) -> Rgb:
        """The numbers that `apply` turned into `rgb`, unless it clipped them or made them grey."""
        grey, levels = dot(rgb, _LUMA), np.linspace(0, 1, 1025)
        toned = [grey + (channel - grey) / self.colourfulness for channel in rgb]
        return list(np.interp(toned, self.tone(levels), levels) / self[:3])


def balance_for(red: float, green: float, blue: float) -> tuple[float, float]:
    """The warmth and the tint that make this colour grey. They may lie outside −1..1."""
    return math.log(blue / red) / (2 * _REACH), math.log(green / math.sqrt(red * blue)) / _REACH
