"""What `auto` does to each pixel. Chroma here is red minus luma, and blue minus luma.

The limits in `tone` and `colour` hold whatever the maps say, so no network can ruin a picture.
They run on floats, on tensors, and on the 16-bit numbers of `render/fixed/numbers.py`.
"""

from typing import NamedTuple

import numpy as np

from unhaze_kernels.methods.auto.balance import GREATEST_GAIN
from unhaze_kernels.methods.auto.cells import LUMA
from unhaze_kernels.methods.auto.fading import Fade, as_share
from unhaze_kernels.methods.auto.levels import Levels
from unhaze_kernels.render.pixel import Pixel, Rgb, Value, clip, dot, greatest, least
from unhaze_kernels.types import Plane

# Nothing is made brighter than this, unless it came so.
WHITE = 0.97
# The least share that shadows keep of their level, and highlights of their distance from white.
SHADOW_SLOPE, HIGHLIGHT_SLOPE, HIGHLIGHT_SLOPE_WHEN_DIM = 0.15, 0.3, 0.1
_BRIGHT = Fade(0.12, 0.45)
# No level is multiplied by more than would take the picture's mean to this, so black stays black.
_STEEPEST_MEAN, _STEEPEST = 1.2, (2.2, 30.0)
# A colour's channels move apart by at most this share of the room that they have left.
MOST_VIVID = 0.42
# A little more than it came with, since the balance also turns its hue.
COLOUR_KEPT = 1.15
# A pixel that came with no red may turn pink by this share of how far it is from pale.
_NEW_PINK, _PALE = 0.3, 0.78
# What blue chroma adds to pink, so that skin and sand have little; and its rise on the way to cyan.
_PINK_PER_BLUE, _BLUE_PER_RED = 0.5, LUMA[0] / (1 - LUMA[0])
# A foreground is cells this dark, over this share of a picture whose mean is this bright.
_DARK, _FOREGROUND_SHARE, _DAYLIGHT = Fade(0.26, 0.16), Fade(0.1, 0.25), Fade(0.3, 0.42)
_FOREGROUND_KEPT = 0.95
_TINY = 1e-4


class AutoLook(NamedTuple):
    maps: Value
    """The first six of what `shaping.shape` returns."""
    chroma_matrix: Value
    tint: Value
    """Chroma to add, for each unit of the restored luma."""
    shadow_slope: Value
    steepest: Value
    highlight_slope: Value
    vivid: Value
    shadow_lift: Value = 0.0
    """See `lift_for_foreground`."""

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
        return clip(slope * luma + offset, self.shadow_slope * luma, self._brightest(luma))

    def colour(self, pixel: Pixel, luma: Value) -> Rgb:
        luma, chromas = self.luma_and_chromas(pixel, luma)
        return [chroma + luma for chroma in chromas]

    def luma_and_chromas(self, pixel: Pixel, luma: Value) -> tuple[Value, Rgb]:
        spread, *offsets = self.maps[2:5]
        toe = self.shadow_slope * pixel.luma
        luma = np.maximum(luma, np.minimum(toe + self.shadow_lift, pixel.luma))
        rows = (self.chroma_matrix[:4], self.chroma_matrix[4:])
        red, blue = (
            pixel.mix(row[:3], row[3]) * spread + offset + tint * luma
            for row, offset, tint in zip(rows, offsets, self.tint, strict=True)
        )
        own_red = np.minimum(self.steepest + 1, GREATEST_GAIN) * np.maximum(pixel.red_chroma, 0)
        chromas = with_green(*_less_pink(red, blue, luma, own_red))
        rgb = pixel.rgb
        peak, up, down = np.minimum(greatest(rgb), 1), greatest(chromas), least(chromas)
        widest = (peak - least(rgb)) * (1 - self.vivid) + self.vivid
        # A bright thing gives up some brightness rather than the colour that it came with.
        top = self._brightest(peak)
        dimmed = top - np.minimum(up, COLOUR_KEPT * (peak - pixel.luma))
        luma = np.minimum(luma, np.maximum(dimmed, toe))
        # Chroma is scaled as a whole until it fits, which keeps the hue.
        rooms = (
            (top - luma) / (up + _TINY),
            luma / (_TINY - down),
            widest / (up - down + _TINY),
        )
        share = clip(least(rooms))
        return luma, [chroma * share for chroma in chromas]


def _less_pink(red: Value, blue: Value, luma: Value, own_red: Value) -> Rgb:
    """Moves chroma back towards cyan, so that foam and white fish stay white as the green goes."""
    allowed = np.maximum(_NEW_PINK * (_PALE - luma), own_red)
    excess = red + _PINK_PER_BLUE * blue - allowed
    # The blue that the step adds counts as pink too.
    excess = excess + excess * (1 / (1 - _PINK_PER_BLUE * _BLUE_PER_RED) - 1)
    step = np.maximum(np.minimum(excess, red), 0)
    return red - step, blue + _BLUE_PER_RED * step


def lift_for_foreground(luma: Plane, shadow_slope: float) -> float:
    """What is added to the shadows, so that a dark foreground before bright fog keeps its level.

    No veil lies on so dark a thing, but the lines that take the veil off would crush it.
    """
    is_dark = _DARK.over(luma)
    share = float(is_dark.mean())
    level = float((is_dark * luma).mean()) / (share + _TINY)
    surely = _FOREGROUND_SHARE.at(share) * _DAYLIGHT.at(float(luma.mean()))
    return surely * level * max(_FOREGROUND_KEPT - shadow_slope, 0)


def with_green(red: Value, blue: Value) -> Rgb:
    """The chroma of all three channels."""
    return red, red * (-LUMA[0] / LUMA[1]) + blue * (-LUMA[2] / LUMA[1]), blue


class Curve(NamedTuple):
    """The ends of the tone curve: four fields of `AutoLook`."""

    shadow_slope: Value
    steepest: Value
    highlight_slope: Value
    vivid: Value


def _steepest(levels: Levels) -> Value:
    return clip(_STEEPEST_MEAN / (dot(LUMA, levels.mean) + _TINY), *_STEEPEST)


def widest_curve(levels: Levels) -> Curve:
    brightness = dot(LUMA, levels.mean)
    extra_slope = (HIGHLIGHT_SLOPE - HIGHLIGHT_SLOPE_WHEN_DIM) * _BRIGHT.over(brightness)
    return Curve(
        SHADOW_SLOPE,
        np.minimum(_steepest(levels), GREATEST_GAIN),
        HIGHLIGHT_SLOPE_WHEN_DIM + extra_slope,
        MOST_VIVID * levels.colourful,
    )


def choose_curve(choices: Rgb, levels: Levels) -> Curve:
    """The network may only make the limits gentler."""
    widest = widest_curve(levels)
    shadows, steep, highlights = (as_share(choice - 1) for choice in choices)
    return Curve(
        SHADOW_SLOPE + (1 - SHADOW_SLOPE) * shadows,
        np.minimum(1 + (_steepest(levels) - 1) * (1 - steep), GREATEST_GAIN),
        widest.highlight_slope + (0.9 - widest.highlight_slope) * highlights,
        widest.vivid,
    )
