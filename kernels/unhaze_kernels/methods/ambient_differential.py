"""The scene ambient light differential (Peng, Cosman 2016), on the thumbnail."""

from typing import NamedTuple

import numpy as np

from unhaze_kernels.estimate import Estimate, Memory
from unhaze_kernels.methods.dark_channel import GUIDED_EPSILON, GUIDED_RADIUS
from unhaze_kernels.ops.guided import along_luma, guided_fit
from unhaze_kernels.ops.holes import fill_holes
from unhaze_kernels.ops.light import colour_where_highest, given_or_measured
from unhaze_kernels.ops.priors import distance_from_light, farthest_from
from unhaze_kernels.ops.recovery import Recovery, recover, shade_plainly
from unhaze_kernels.ops.statistics import typical_pixels
from unhaze_kernels.ops.windows import dilate, window_maximum, window_minimum, window_reach
from unhaze_kernels.render.pixel import Pixel, Rgb, Value
from unhaze_kernels.render.thumbnail import Thumbnail
from unhaze_kernels.types import Colour, Plane, Planes

NEEDS_EXTREMES = True

WINDOW = 15
LOWER_BOUND = 0.1
CAST_FADE = 0.6
_FLAT = 1e-4
# Linear sRGB to XYZ, relative to the white of D65.
_TO_XYZ = np.array(
    [[0.4339, 0.3762, 0.1899], [0.2126, 0.7152, 0.0722], [0.0178, 0.1095, 0.8727]], np.float32
)


class CorrectedRecovery(NamedTuple):
    transmission_fit: Value
    light: Value
    gains: Value

    def transmission(self, pixel: Pixel) -> Value:
        return along_luma(self.transmission_fit, pixel)

    def shade(self, pixel: Pixel) -> Rgb:
        recovered = recover(pixel, self.light, self.transmission(pixel))
        return [np.minimum(recovered[c] * self.gains[c], 1) for c in range(3)]


def estimate(thumbnail: Thumbnail, memory: Memory, light: Colour | None) -> Estimate:
    light = given_or_measured(light, memory, lambda: _measure_light(thumbnail))
    fresh = differential(thumbnail, light)
    values = memory.map("differential", fresh, window_reach(WINDOW))
    low, high = memory.statistic("range", lambda: (fresh.min(), fresh.max()))
    transmission = guided_fit(
        thumbnail.luma, _stretch(values, low, high), GUIDED_RADIUS, GUIDED_EPSILON
    )

    def measure_cast() -> list[float]:
        pixels = typical_pixels(thumbnail)[:, ::2, ::2]
        return _means_and_cast(shade_plainly(Recovery(transmission, light), pixels))

    measured = memory.statistic("cast", measure_cast)
    gains = colour_gains(measured[:3], float(measured[3]))
    return Estimate(light, CorrectedRecovery(transmission, light, gains))


def differential(thumbnail: Thumbnail, light: Colour) -> Plane:
    """Eq. 6."""
    distance = distance_from_light(thumbnail.low, thumbnail.high, light, farthest_from(light))
    return window_maximum(distance, WINDOW)


def _stretch(values: Plane, low: float, high: float) -> Plane:
    """Eq. 7, left out where it would invert the map or divide by zero."""
    if high <= LOWER_BOUND or high - low < _FLAT:
        return values
    return (values - low) * ((high - LOWER_BOUND) / (high - low)) + LOWER_BOUND


def colour_gains(means: Colour, cast: float) -> Colour:
    """Eq. 8, which jumps from no correction to a full one at a cast of 0. Here it fades in."""
    exponent = min(max(0.5 + cast / CAST_FADE, 0), 1) / max(cast, 1)
    averages = np.maximum(means, 0.1)
    gains: Colour = (averages.max() / averages) ** exponent
    return gains


def _means_and_cast(recovered: Planes) -> list[float]:
    """The mean red, green and blue, and then D_σ."""
    colours = recovered.reshape(3, -1)
    xyz = np.einsum("kc,cn->kn", _TO_XYZ, colours)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116)
    chroma = np.stack([500 * (x - y), 200 * (y - z)])
    mean, spread = np.hypot(*chroma.mean(axis=1)), np.hypot(*chroma.std(axis=1))
    return [*colours.mean(axis=1), (mean - spread) / max(spread, _FLAT)]


def _measure_light(thumbnail: Thumbnail) -> Colour:
    """The colour of the deepest places, where depth is told by how colour changes with blur."""
    # A cell's own range stands in for the steepest gradient in it.
    filled = fill_holes(dilate(thumbnail.high[1] - thumbnail.low[1], window_reach(WINDOW)))
    depth = (filled.mean() - filled) / max(float(np.ptp(filled)), _FLAT)
    slopes = np.einsum("cyx,yx->c", thumbnail.mean, depth) / depth.size
    slopes /= max(np.square(depth).mean(), _FLAT)
    weights = np.tanh(4 * abs(slopes))
    evidence = [
        weights[c] * (thumbnail.low[c] if slopes[c] > 0 else 1 - thumbnail.high[c]) - weights[c]
        for c in range(3)
    ]
    return colour_where_highest(thumbnail.mean, window_minimum(np.min(evidence, axis=0), WINDOW))
