"""The weighted, generalised dark channel with colour correction (Ueki, Ikehara), on the thumbnail.

CLAHE is run on each cell's low, middle and high luma. The render applies the parabola through
those three results, as a table look-up would not vectorise.
"""

from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from unhaze_kernels.estimate import Estimate, Memory
from unhaze_kernels.ops.clahe import equalise, tile_curves
from unhaze_kernels.ops.guided import along_luma, close_fit
from unhaze_kernels.ops.light import colour_where_highest, given_or_measured, haziest_colour
from unhaze_kernels.ops.priors import distance_from_light, farthest_from
from unhaze_kernels.ops.recovery import recover
from unhaze_kernels.ops.statistics import percentiles
from unhaze_kernels.ops.windows import dilate, erode, window_maximum
from unhaze_kernels.ops.wls import pixel_steps, weighted_least_squares
from unhaze_kernels.render.pixel import Pixel, Rgb, Value, clip
from unhaze_kernels.render.thumbnail import Thumbnail
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import Colour, Plane, Planes

NEEDS_EXTREMES = True

WINDOW = 25
STRONG_CAST_BELOW = 0.65
SMOOTHNESS = 0.02
FARTHEST_SHARE = 0.6
CLAHE_LIMIT = 2.5
REACH = 10
"""Cells over which least squares spreads most of a change."""
# A sharper parabola would turn back, and show a speck that the thumbnail missed as its negative.
GREATEST_BEND = 4.0
_LEAST_SPAN = 4 / 255
_MIDDLE_PERCENTS = np.linspace(12, 88, 21).tolist()


class TwoPassRecovery(NamedTuple):
    gains: Value
    parabola: Value
    transmission_fit: Value
    light: Value
    light_scale: Value

    def corrected(self, pixel: Pixel) -> Rgb:
        return _equalised(_brighten(pixel.rgb, self.gains), self.parabola)

    def transmission(self, pixel: Pixel) -> Value:
        transmission = along_luma(self.transmission_fit, pixel)
        for c, level in enumerate(self.corrected(pixel)):
            transmission = np.maximum(
                transmission, abs(level - self.light[c]) * self.light_scale[c]
            )
        return transmission

    def shade(self, pixel: Pixel) -> Rgb:
        return recover(Pixel(self.corrected(pixel)), self.light, self.transmission(pixel))


class _Cells(NamedTuple):
    low: Planes
    mean: Planes
    high: Planes


def estimate(thumbnail: Thumbnail, memory: Memory, light: Colour | None) -> Estimate:
    cells = _Cells(thumbnail.low, thumbnail.mean, thumbnail.high)
    light = given_or_measured(light, memory, lambda: _tentative_light(cells))
    first = memory.map("first pass", _transmission(cells, light), REACH)
    cast = memory.statistic(
        "cast", lambda: [*cells.mean.mean(axis=(1, 2)), first.min(), first.max()]
    )
    gains = colour_gains(cast.tolist()[:3], first, *cast.tolist()[3:])
    parabola, corrected = _correct(cells, gains, memory)
    second_light = memory.statistic("second light", lambda: _corrected_light(corrected))
    second = memory.map("second pass", _transmission(corrected, second_light), REACH)
    fit = close_fit(thumbnail.luma, second, 1e-3)
    scale = 1 / farthest_from(second_light)
    return Estimate(light, TwoPassRecovery(gains, parabola, fit, second_light, scale))


def colour_gains(means: Sequence[float], transmission: Plane, low: float, high: float) -> Planes:
    """Eq. 17, with eq. 18. `low` and `high` are the transmission's limits."""
    reference = max(sum(means) / 3, 1 / 255)
    shares = [mean / reference for mean in means]
    growth = 3 * (reference - min(means))
    return _gains([transmission], [low, 1 / max(high - low, 1e-4), growth, max(shares), *shares])


@pointwise
def _gains(
    transmission: Value,
    low: Value,
    per_range: Value,
    growth: Value,
    greatest: Value,
    *shares: Value,
) -> Maps:
    adjusted = FARTHEST_SHARE + (1 - FARTHEST_SHARE) * clip((transmission - low) * per_range)
    return [
        1 / np.maximum(np.minimum(share + growth * adjusted, greatest), 0.01) for share in shares
    ]


def _correct(cells: _Cells, gains: Planes, memory: Memory) -> tuple[Planes, _Cells]:
    """The parabola's three coefficients for each cell, and the corrected cells."""
    brightened = _brightened([*cells, gains])
    colours, lumas = brightened[:9], brightened[9:]
    curves = memory.map("tiles", tile_curves(lumas, CLAHE_LIMIT), reach=0)
    # The render blends neighbouring cells' parabolas, so each must hold for their levels too.
    knots = _knots([erode(lumas[0], 1), lumas[1], dilate(lumas[2], 1)])
    fitted = _fitted([knots, equalise(curves, knots), colours])
    return fitted[:3], _Cells(*fitted[3:].reshape(3, *gains.shape))


def _brighten(colour: Rgb, gains: Rgb) -> Rgb:
    """Colour correction, and then a gamma of 0.8 to within a level."""
    levels = [clip(colour[c] * gains[c]) for c in range(3)]
    # A polynomial in the root, with as little as possible left to wait for it.
    return [(0.1318 - 0.7902 * x) * np.sqrt(x) + (0.2765 * x + 1.3833) * x for x in levels]


def _equalised(colour: Rgb, parabola: Value) -> Rgb:
    """The parabola gives the change in luma."""
    luma = Pixel(colour).luma
    change = (parabola[2] * luma + parabola[1]) * luma + parabola[0]
    return [clip(level + change) for level in colour]


@pointwise
def _brightened(lows: Rgb, means: Rgb, highs: Rgb, gains: Rgb) -> Maps:
    """The three colours, and then the luma of each."""
    colours = [_brighten(colour, gains) for colour in (lows, means, highs)]
    return *chain(*colours), *(clip(Pixel(colour).luma) for colour in colours)


@pointwise
def _knots(low: Value, mean: Value, high: Value) -> Maps:
    """Three levels that are well apart."""
    first = clip(np.minimum(low, mean - _LEAST_SPAN), 0, 1 - _LEAST_SPAN)
    last = clip(np.maximum(high, mean + _LEAST_SPAN), _LEAST_SPAN, 1)
    margin = 0.25 * (last - first)
    return first, clip(mean, first + margin, last - margin), last


@pointwise
def _fitted(knots: Value, values: Value, colours: Value) -> Maps:
    """The parabola through three points less the identity, and the three colours it leads to."""
    (low, middle, high), (at_low, at_middle, at_high) = knots, values
    rise = (at_middle - at_low) / (middle - low)
    quadratic = ((at_high - at_middle) / (high - middle) - rise) / (high - low)
    quadratic = clip(quadratic, -GREATEST_BEND, GREATEST_BEND)
    linear = (at_high - at_low) / (high - low) - quadratic * (low + high)
    parabola = at_middle - (quadratic * middle + linear) * middle, linear - 1, quadratic
    return *parabola, *chain(*(_equalised(colours[at : at + 3], parabola) for at in (0, 3, 6)))


def _transmission(cells: _Cells, light: Colour) -> Plane:
    ranges = farthest_from(light)
    extreme = distance_from_light(cells.low, cells.high, light, ranges)
    usual = distance_from_light(cells.mean, cells.mean, light, ranges)  # eq. 14
    initial = window_maximum(extreme, WINDOW)  # eq. 15
    weighted, weights, grey = _evidence([extreme, usual, initial, cells.mean])
    across, down = _links([pixel_steps(grey[None], cells.low[1:2], cells.high[1:2])])
    return np.maximum(weighted_least_squares(weighted, weights, across, down), usual)


@pointwise
def _links(steps: Value) -> Maps:
    return [SMOOTHNESS / (step + 1e-5) for step in steps]


@pointwise
def _evidence(extreme: Value, usual: Value, initial: Value, mean: Rgb) -> Maps:
    """Eq. 16 over the cell's pixels, with and without the value that it weighs; and the guide."""
    gaps = (extreme - initial, usual - initial)
    at_extreme, at_usual = (0.001 / np.maximum(gap * gap, 0.001) for gap in gaps)
    weights = 0.2 * at_extreme + 0.8 * at_usual
    return weights * initial, weights, Pixel(mean).luma


def _has_strong_cast(means: Colour) -> bool:
    """Eq. 8."""
    return bool(means.min() < STRONG_CAST_BELOW * means.max())


def _tentative_light(cells: _Cells) -> Colour:
    means = cells.mean.mean(axis=(1, 2))
    if _has_strong_cast(means):
        return _statistical_light(cells, is_water=means.argmin() == 0)
    return colour_where_highest(cells.mean, window_maximum(cells.high.max(axis=0), WINDOW))  # eq. 9


def _corrected_light(cells: _Cells) -> Colour:
    if _has_strong_cast(cells.mean.mean(axis=(1, 2))):
        return _statistical_light(cells, is_water=False)
    return haziest_colour(cells.mean, cells.low, WINDOW)


def _statistical_light(cells: _Cells, is_water: bool) -> Colour:
    """Eqs. 10 to 12, from the middle 80% of each channel."""
    middle = 255 * percentiles(cells.mean, _MIDDLE_PERCENTS)
    light = 1.13 * middle.mean(axis=0) + 1.11 * middle.std(axis=0) - 25.6
    if is_water:
        light[0] = 140 / (1 + 14.4 * np.exp(-0.034 * middle[len(middle) // 2, 0]))
    colour: Colour = np.clip(light, 5, 250) / 255
    return colour
