"""What `auto` does to each pixel. Chroma here is red minus luma, and blue minus luma.

The limits in `tone` and `colour` hold whatever the maps say, so no network can ruin a picture.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unhaze_kernels.methods.auto.balance import Balance
from unhaze_kernels.methods.auto.cells import LUMA
from unhaze_kernels.methods.auto.fading import Fade
from unhaze_kernels.methods.auto.levels import Levels
from unhaze_kernels.render.pixel import Pixel, Rgb, Value, clip, dot, greatest, least

# Nothing is made brighter than this, unless it came so.
WHITE = 0.97
# Shadows keep this share of their level, and highlights this share of their distance from white.
SHADOW_SLOPE, HIGHLIGHT_SLOPE, HIGHLIGHT_SLOPE_WHEN_DIM = 0.15, 0.3, 0.1
_BRIGHT = Fade(0.12, 0.45)
# No level is multiplied by more than would take the picture's mean to this, so black stays black.
_STEEPEST_MEAN, _STEEPEST = 1.2, (2.2, 30.0)
# A colour's channels move apart by at most this share of the room that they have left.
MOST_VIVID = 0.42
# A little more than it came with, since the balance also turns its hue.
COLOUR_KEPT = 1.15
_TINY = 1e-4


class AutoLook(NamedTuple):
    maps: Value
    """As `shaping.shape` returns them."""
    chroma_matrix: Value
    steepest: Value
    highlight_slope: Value
    vivid: Value

    def transmission(self, pixel: Pixel) -> Value:
        return self.maps[5]

    def shade(self, pixel: Pixel) -> Rgb:
        return self.colour(pixel, self.tone(pixel.luma))

    def _brightest(self, level: Value) -> Value:
        slope = self.highlight_slope
        near_white = np.maximum(slope * level + (WHITE - WHITE * slope), level)
        return np.minimum(self.steepest * level, near_white)

    def tone(self, luma: Value) -> Value:
        slope, offset, *_ = self.maps
        return clip(slope * luma + offset, SHADOW_SLOPE * luma, self._brightest(luma))

    def colour(self, pixel: Pixel, luma: Value) -> Rgb:
        spread, *offsets = self.maps[2:5]
        rows = (self.chroma_matrix[:4], self.chroma_matrix[4:])
        red, blue = (
            pixel.mix(row[:3], row[3]) * spread + offset
            for row, offset in zip(rows, offsets, strict=True)
        )
        chromas = (red, red * (-LUMA[0] / LUMA[1]) + blue * (-LUMA[2] / LUMA[1]), blue)
        rgb = pixel.rgb
        peak, up, down = np.minimum(greatest(rgb), 1), greatest(chromas), least(chromas)
        widest = (peak - least(rgb)) * (1 - self.vivid) + self.vivid
        # A bright thing gives up some brightness rather than the colour that it came with.
        top = self._brightest(peak)
        luma = np.minimum(luma, top - np.minimum(up, COLOUR_KEPT * (peak - pixel.luma)))
        # Chroma is scaled as a whole until it fits, which keeps the hue.
        rooms = (
            (top - luma) / (up + _TINY),
            luma / (_TINY - down),
            widest / (up - down + _TINY),
        )
        share = clip(least(rooms))
        return [chroma * share + luma for chroma in chromas]


def look_constants(levels: Levels, balance: Balance) -> tuple[Sequence[Value], Value, Value, Value]:
    """The fields of `AutoLook` that follow its maps."""
    luma_row = [dot(LUMA, column) for column in zip(*balance.matrix, strict=True)]
    matrix = [balance.matrix[c][k] - luma_row[k] for c in (0, 2) for k in range(4)]
    brightness = dot(LUMA, levels.mean)
    extra_slope = (HIGHLIGHT_SLOPE - HIGHLIGHT_SLOPE_WHEN_DIM) * _BRIGHT.over(brightness)
    return (
        matrix,
        clip(_STEEPEST_MEAN / (brightness + _TINY), *_STEEPEST),
        HIGHLIGHT_SLOPE_WHEN_DIM + extra_slope,
        MOST_VIVID * levels.colourful,
    )
