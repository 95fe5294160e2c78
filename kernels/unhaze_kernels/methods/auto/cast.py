"""The medium's colour: how sure we are of it, and the matrix that takes it out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unhaze_kernels.methods.auto.cells import Cells
from unhaze_kernels.methods.auto.fading import Fade
from unhaze_kernels.ops.statistics import normalised, percentiles
from unhaze_kernels.ops.windows import erode
from unhaze_kernels.render.pixel import Rgb
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import LUMA_WEIGHTS, Colour, Floats, Plane

# A medium tints everything, so the evidence is the saturation of the least tinted places.
LEAST_TINTED_PERCENT = 8
COOL_TINT, WARM_TINT = Fade(0.03, 0.2), Fade(0.08, 0.24)
# Wood, skin and autumn are warm too: a warm tint counts only under a veil.
WARM_VEIL = Fade(0.42, 0.56)
# The mean against the peak. At night the colour is the lamps', and stays.
DAYLIGHT = Fade(0.25, 0.42)
LIT = Fade(0.11, 0.22)
# Water absorbs red: the share of it missing from three quarters of the scene, and from half.
RED_LOST_IN_MOST, RED_LOST_IN_HALF = Fade(0.2, 0.45), Fade(0.25, 0.48)
# Open water is teal, where a sky is blue and leaves are green: how much so, and how much of it.
TEAL, TEAL_SHARE = Fade(0.08, 0.25), Fade(0.3, 0.6)
CAST_OF_CLEAR_WATER = 0.5
# A lamp's pool is about to be lifted, and would turn neon with all its colour.
CAST_IN_POOL = 0.75
# Where little but blue is left there are no colours to find, and blue looks better than grey.
REMOVED, REMOVED_IN_DEEP_BLUE = 0.96, 0.7
RED_GONE, GREEN_GONE, CLEAR_WATER = Fade(0.45, 0.7), Fade(0.15, 0.45), Fade(0.28, 0.08)
# Most ground is a little warm of its own, and would turn green without it.
WARMTH_KEPT = 0.07
# Things should come out neutral, not the open water, which has no texture.
WEIGHT_OF_FLAT = 0.2
# A starved channel's colour differences are raised by this power of its deficit.
STARVED_GAIN_POWER = 0.3
_LEAST_LUMA_VARIANCE = 0.03**2


class Cast(NamedTuple):
    amount: float
    """0 for a picture with its own colours, 1 for one wholly in the medium's."""
    water: float
    daylight: float
    removed: Sequence[float]
    """The red and blue chroma taken from the mean colour."""
    matrix: Sequence[float]
    """Twice three weights and an offset, from RGB to red and blue chroma without the cast."""

    def pack(self) -> Floats:
        return np.concatenate([self[:3], self.removed, self.matrix], axis=None)

    @classmethod
    def unpack(cls, packed: Floats) -> "Cast":
        amount, water, daylight, *others = packed.tolist()
        return cls(amount, water, daylight, others[:2], others[2:])


def measure_cast(cells: Cells, light: Colour | None) -> Cast:
    weights = normalised((cells.textured + WEIGHT_OF_FLAT) * cells.trust)
    weights = normalised(weights * (1 + 100 * cells.in_pool * cells.luma))
    mean = np.einsum("cyx,yx->c", cells.colour, weights)
    daylight = DAYLIGHT.at(cells.brightness / (cells.peak + 1e-3))
    lit = LIT.at(cells.brightness)

    strongest = np.maximum(cells.colour[1], cells.colour[2])
    red_lost = (strongest - cells.colour[0]) / (strongest + 0.05)
    in_most, in_half = percentiles(red_lost[None], [25, 55], weights)[:, 0]
    (is_teal,) = _teal([cells.colour])
    water = max(RED_LOST_IN_HALF.at(in_half), TEAL_SHARE.at(cells.mean(is_teal))) * lit
    by_red = max(RED_LOST_IN_MOST.at(in_most) * lit, CAST_OF_CLEAR_WATER * water)
    black, white = percentiles(cells.luma[None], [0.5, 99.5], cells.trust)[:, 0] + 1e-3
    veil = (cells.mean(erode(cells.luma, 3)) + black / 2) / white
    cool, warm = _tint_evidence(cells, mean, WARM_VEIL.at(veil) * daylight, max(daylight, lit / 2))
    amount = max(cool + warm, by_red, CAST_IN_POOL * cells.in_pool)
    only_blue = GREEN_GONE.at(1 - mean[1] / (mean[2] + 1e-3))
    deep_blue = RED_GONE.at(in_most) * max(only_blue, CLEAR_WATER.at(black / white))
    share = amount * (REMOVED + (REMOVED_IN_DEEP_BLUE - REMOVED) * deep_blue) - WARMTH_KEPT * warm

    if light is None:
        slope, offset = _grey_axis(cells, mean, weights)
    else:
        amount = share = 1.0
        light_luma = float(light @ LUMA_WEIGHTS)
        slope, offset = (light - light_luma) / max(light_luma, 0.05), np.zeros(3)
    luma = mean @ LUMA_WEIGHTS
    matrix = np.column_stack(
        [np.eye(3) - np.outer(1 + share * slope, LUMA_WEIGHTS), -share * offset]
    )
    gains = np.clip(luma / (mean + 0.02), 0.6, 4) ** (STARVED_GAIN_POWER * amount)
    matrix = ((np.eye(3) - LUMA_WEIGHTS) * gains) @ matrix
    removed = share * (slope * luma + offset)
    return Cast(amount, water, daylight, removed[::2].tolist(), matrix[::2].ravel().tolist())


@pointwise
def _teal(colour: Rgb) -> Maps:
    red, green, blue = colour
    too_blue = 0.8 * np.maximum(blue - green, 0)
    too_green = 0.7 * np.maximum(red - blue, 0) + 0.3 * np.maximum(green - blue, 0)
    return [TEAL.over((green - red - too_blue - too_green) / (green + 0.05))]


def _tint_evidence(
    cells: Cells, mean: Colour, warm_counts: float, cool_counts: float
) -> tuple[float, float]:
    """For a cool tint, and for a warm one."""
    tint = mean - mean @ LUMA_WEIGHTS
    tint /= np.linalg.norm(tint) + 1e-6
    along = np.einsum("c,cyx->yx", tint, cells.colour) - tint.sum() * cells.luma
    least = cells.percentile(along / (cells.luma + 0.05), LEAST_TINTED_PERCENT)
    warmth = Fade(0, 0.5).at(tint[0] - max(tint[1:]))
    warm = WARM_TINT.at(least) * warm_counts
    return (1 - warmth) * COOL_TINT.at(least) * cool_counts, warmth * warm


def _grey_axis(cells: Cells, mean: Colour, weights: Plane) -> tuple[Floats, Floats]:
    """Chroma as a line in luma: the colour that grey things have here, from shadow to highlight.

    With too little range in luma to tell, the line leans towards passing through black.
    """
    luma = float(mean @ LUMA_WEIGHTS) + 1e-4
    apart = cells.luma - luma
    pull = apart * weights
    variance = (apart * pull).sum()
    covariance = np.einsum("cyx,yx->c", cells.colour, pull) - variance
    slope = (covariance + _LEAST_LUMA_VARIANCE * (mean - luma) / luma) / (
        variance + _LEAST_LUMA_VARIANCE
    )
    return slope, mean - luma - slope * luma
