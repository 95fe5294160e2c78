"""The mean colour of the restored picture, and the tint that keeps it from turning red."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from unhaze_kernels.methods.auto.cells import LUMA
from unhaze_kernels.methods.auto.look import AutoLook, with_green
from unhaze_kernels.methods.auto.surroundings import Surroundings
from unhaze_kernels.render.pixel import Pixel, Rgb, Value, clip, dot, greatest, least
from unhaze_kernels.simd.pointwise import Maps
from unhaze_kernels.types import Planes

# Redness for each unit of luma that a green or cyan picture may end with: as a whole, and in the
# things that it shows. Tan sand has none.
_PAST_NEUTRAL = 0.05, 0.09
# A picture that came neutral or red may hide far redder things.
_NEARLY_NEUTRAL, _HIDDEN_RED = 0.02, 6.0
_FAINTLY_GREEN, _GREENISH, _TOLERANCE = -0.08, -0.2, 0.03
# Blue for each unit of green.
_LEAFY, _SKY = 0.55, 1.18
AVERAGES = 15

Look = TypeVar("Look", bound=AutoLook)


class Means(NamedTuple):
    """Over the picture."""

    given: Rgb
    luma: Value
    red: Value
    blue: Value
    """The restored luma and chromas."""


def to_average(planes: Sequence[Value], spread: Value, restored: Rgb) -> Maps:
    """The planes whose means `means_of` takes; then the gain of chroma, and the chroma given."""
    around = Surroundings.unpack(planes)
    values = *around.colour, clip(restored[0], 0.01, 1), *restored[1:]
    weight, chroma = around.structure + 0.01, greatest(around.colour) - least(around.colour)
    return *values, *(each * weight for each in values), weight, spread, chroma


def means_of(averages: Sequence[Value]) -> tuple[Means, Means]:
    """Of the whole picture, and of the things in it."""
    things = [each / averages[12] for each in averages[6:12]]
    return Means(averages[:3], *averages[3:6]), Means(things[:3], *things[3:])


def _redness(colour: Rgb) -> Value:
    """About CIE a*, in the units of the channels."""
    return colour[0] - colour[1] + 0.4 * (colour[2] - colour[1])


def short_of_red(means: Sequence[Means]) -> list[Value]:
    """The tint that stops a balance soon after neutral."""
    excess = 0.0
    for mean, margin in zip(means, _PAST_NEUTRAL, strict=True):
        had = _redness(mean.given) / (dot(LUMA, mean.given) + 0.01)
        allowed = margin + _HIDDEN_RED * np.maximum(had + _NEARLY_NEUTRAL, 0)
        excess = np.maximum(_redness(with_green(mean.red, mean.blue)) / mean.luma - allowed, excess)
    excess = np.minimum(excess, 1)
    return [excess * (LUMA[0] - 1), excess * LUMA[0]]


def sea_green_share(colour: Planes) -> float:
    """The share of these cells that are green or cyan. Fresh leaves and a blue sky are neither."""
    channels = list(colour)
    is_green = _redness(channels) < _FAINTLY_GREEN * dot(LUMA, channels)
    _, green, blue = channels
    return float(np.mean(is_green & (blue > _LEAFY * green) & (blue < _SKY * green)))


def colour_to_keep(look: AutoLook, colour: Planes, mean: Rgb) -> float:
    """The share of its chroma with which green or cyan cells of this colour do not end up red.

    Less than 1 only where the limits on a pixel's colour undo the tint, as with wild weights.
    """
    if _redness(mean) > _GREENISH * dot(LUMA, mean):
        return 1
    for share in (1, 0.5, 0.25, 0.1):
        result = mean_result(paled(look, share), colour)
        if _redness(result) <= (_PAST_NEUTRAL[0] + _TOLERANCE) * dot(LUMA, result):
            return share
    return 0


def mean_result(look: AutoLook, colour: Planes) -> Rgb:
    """Over a ninth of the cells, and within the limits on a pixel's colour."""
    few, pixels = look._replace(maps=look.maps[:, 1::3, 1::3]), Pixel(list(colour[:, 1::3, 1::3]))
    mean: Rgb = np.mean(few.shade(pixels), axis=(1, 2)).tolist()
    return mean


def paled(look: Look, share: float) -> Look:
    """With only this share of its chroma."""
    if share >= 1:
        return look
    scales = np.array([1, 1, share, share, share, 1], np.float32)[:, None, None]
    return look._replace(maps=look.maps * scales, tint=look.tint * np.float32(share))
