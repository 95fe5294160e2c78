"""The user's own changes to a look: more or less local contrast, and the far water's colour."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from unhaze_kernels.methods.auto.balance import GREATEST_GAIN
from unhaze_kernels.methods.auto.cells import GRID, LUMA
from unhaze_kernels.methods.auto.fading import Fade, eased
from unhaze_kernels.methods.auto.fixed_look import QuickLook
from unhaze_kernels.methods.auto.look import AutoLook, with_green
from unhaze_kernels.methods.auto.shaping import bounded
from unhaze_kernels.methods.auto.surroundings import Surroundings
from unhaze_kernels.ops.resample import resize
from unhaze_kernels.render.pixel import Pixel, Rgb, Value, clip, dot, greatest, least
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import Floats, Planes

# What a clarity of 1 and of −1 adds to the gain of faint detail.
_MOST_CLARITY, _LEAST_CLARITY = 3.0, -0.6
# The most that it moves a typical pixel, and that it parts two flat places.
_MOST_DETAIL, _MOST_PARTING = 0.2, 0.04
# How far a cell's shares of red, green and blue are from the light's, where it is no longer water.
_UNLIKE_LIGHT = 0.13
# By the transmission, and then by the key.
_IS_FAR, _IS_WATER = Fade(0.5, 0.25), Fade(0.12, 0.75)


def with_clarity(look: QuickLook, surroundings: Planes, amount: float) -> QuickLook:
    """Detail turns about the same pivots as in `shaping`, and so gets no halo."""
    maps = np.array(resize(look.maps, GRID))
    extra = amount * (_MOST_CLARITY if amount > 0 else -_LEAST_CLARITY)
    maps[:2] = _steeper([maps[:2], surroundings], [extra])
    return look._replace(maps=maps)


@pointwise
def _steeper(line: Sequence[Value], planes: Sequence[Value], extra: Value) -> Maps:
    (slope, offset), around = line, Surroundings.unpack(planes)
    mean = dot(LUMA, around.mean)
    off_mean = (dot(LUMA, around.flat_colour) - mean) * around.nearness
    extra = bounded(extra * slope, around.variance + off_mean * off_mean, _MOST_DETAIL)
    extra = bounded(extra, around.flat_variance * around.nearness, _MOST_PARTING)
    extra = np.minimum(extra * around.structure, GREATEST_GAIN - slope)
    return slope + extra, offset - extra * (mean + off_mean)


def water_key(look: AutoLook, surroundings: Planes, light: Floats) -> Floats:
    """Weights of red, green and blue, and an offset, that give 1 for far water and 0 for things.

    Far water has the light's hue, and is flat or deeply veiled. If there is none, all is near 0.
    """
    around = Surroundings.unpack(list(surroundings.reshape(len(surroundings), -1)))
    colour = np.array(around.colour)
    hues = (each / (each.sum(axis=0) + 0.02) for each in (colour, light[:, None]))
    unlike = np.square(np.subtract(*hues)).sum(axis=0) / _UNLIKE_LIGHT**2
    is_empty = np.maximum(1 - around.structure, around.nearness)
    is_far = np.maximum(is_empty, _IS_FAR.over(look.maps[5].ravel())) / (1 + unlike * unlike)
    mean = colour.mean(axis=1)
    colour -= mean[:, None]
    covariance = np.einsum("cn,kn->ck", colour, colour) / len(is_far) + 2e-5 * np.eye(3)
    weights = np.linalg.solve(covariance, np.einsum("cn,n->c", colour, is_far) / len(is_far))
    return np.array([*weights, is_far.mean() - weights @ mean], np.float32)


class WaterLook(NamedTuple):
    """`AutoLook`, after which the far water takes more or less of the colour that it came with."""

    maps: Value
    chroma_matrix: Value
    tint: Value
    shadow_slope: Value
    steepest: Value
    highlight_slope: Value
    vivid: Value
    shadow_lift: Value
    key: Value
    amount: Value
    """−1 makes it neutral, and 1 gives it its own colour."""

    def _plain(self) -> AutoLook:
        return AutoLook(*self[:-2])

    def transmission(self, pixel: Pixel) -> Value:
        return self._plain().transmission(pixel)

    def shade(self, pixel: Pixel) -> Rgb:
        return self.colour(pixel, self.tone(pixel.luma))

    def tone(self, luma: Value) -> Value:
        return self._plain().tone(luma)

    def colour(self, pixel: Pixel, luma: Value) -> Rgb:
        restored = self._plain().colour(pixel, luma)
        luma, given = dot(LUMA, restored), pixel.rgb
        own = with_green(given[0] - pixel.luma, given[2] - pixel.luma)
        # As saturated as it came, as far as there is room at its new luma.
        fits = np.minimum(luma / (pixel.luma + 1e-4), (1 - luma) / (greatest(own) + 1e-4))
        kept = np.minimum(fits, luma / (1e-4 - least(own))) * clip(self.amount * 1e4)
        share = eased(_IS_WATER.over(pixel.mix(self.key[:3], self.key[3]))) * abs(self.amount)
        return [old + (luma + own[c] * kept - old) * share for c, old in enumerate(restored)]
