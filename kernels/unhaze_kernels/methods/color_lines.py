"""Colour lines under light of varying magnitude (Santra, Chanda 2015), from sampled patches."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from unhaze_kernels.estimate import Estimate, Memory
from unhaze_kernels.methods import dark_channel
from unhaze_kernels.ops.guided import along_luma, close_fit
from unhaze_kernels.ops.light import given_or_measured
from unhaze_kernels.ops.lines import Lines, fit_lines
from unhaze_kernels.ops.recovery import recover
from unhaze_kernels.ops.resample import coarser, resize
from unhaze_kernels.ops.wls import pixel_steps, weighted_least_squares
from unhaze_kernels.render.patches import sample_patches
from unhaze_kernels.render.pixel import Pixel, Rgb, Value, clip, dot
from unhaze_kernels.render.thumbnail import Thumbnail
from unhaze_kernels.simd.pointwise import Maps, pointwise
from unhaze_kernels.types import LUMA_WEIGHTS, Colour, Floats, Plane

NEEDS_EXTREMES = True

CELLS_PER_PATCH = 2
EDGE_GRADIENT = 0.06
LEAST_SINE, SINE_DOUBT = math.sin(math.radians(15)), 0.08
HAZY_PATCH_SHARE = 0.45
GREATEST_RESIDUAL = 0.05
SHIFT_MARGIN, SHIFT_DOUBT = 1.05, 0.03
LEAST_SHADING = 0.006
ALPHA = 2e-4
VEIL_REMOVED = 0.9
MIN_TRANSMISSION = 0.05
# With no more valid patches than the first, the dark channel takes over; at the second it is gone.
TOO_FEW_PATCHES, ENOUGH_PATCHES = 2, 8
# The paper's patches overlap, and so cover more of the pixels than these, which only touch.
COVERAGE = 1.3
# More would follow a changing scene sooner, and flicker in proportion.
NEWEST_SHARE = 0.15
# Shares of the patches whose luma has lately changed by this much.
STILL_BELOW, MOVING_ABOVE, MOVED_BY = 0.02, 0.1, 1.5 / 255


class ColourLineRecovery(NamedTuple):
    transmission_fit: Value
    light: Value

    def transmission(self, pixel: Pixel) -> Value:
        return along_luma(self.transmission_fit, pixel)

    def shade(self, pixel: Pixel) -> Rgb:
        transmission = self.transmission(pixel)
        return [_gamma(c) for c in recover(pixel, self.light, transmission, MIN_TRANSMISSION)]


def _gamma(x: Value) -> Value:
    """x to the power of 0.8, within 1.5 levels of 255."""
    return np.minimum(2.15 * x, ((0.1958 * x - 0.5058) * x + 1.2858) * x + 0.0242)


def estimate(thumbnail: Thumbnail, memory: Memory, light: Colour | None) -> Estimate:
    grid = coarser(thumbnail.luma.shape, CELLS_PER_PATCH)
    lines = fit_lines(sample_patches(thumbnail.picture, grid), grid[1])
    (soundness,) = _soundness([lines.direction, lines.inlier_share, lines.steepest])
    if light is None:
        *direction, planes = memory.statistic(
            "direction", lambda: light_direction(lines, soundness)
        )
    else:
        direction, planes = list(light + 1e-6), ENOUGH_PATCHES
    unit = np.array(direction, np.float32) / math.hypot(*direction)
    shifts = _shifts(
        [lines.point, lines.direction, lines.shortest, lines.shading, soundness], unit.tolist()
    )
    valid = memory.statistic("valid patches", shifts[2].sum)
    trust = np.interp(min(planes, valid), (TOO_FEW_PATCHES, ENOUGH_PATCHES), (0, 1)).item()

    # Eq. 11 is the common model, with A = 0.9·Â / Y(Â) and t = 1 − a·Y(Â).
    brightness = float(unit @ LUMA_WEIGHTS)
    evidence = _gathered(shifts[:2], resize(thumbnail.luma, grid), memory)
    airlight = memory.map("airlight", _interpolate(thumbnail, evidence), CELLS_PER_PATCH)
    transmission = close_fit(thumbnail.luma, 1 - brightness * airlight, 1e-3)
    ambient = VEIL_REMOVED * unit / brightness
    if trust < 1:
        haziest = given_or_measured(light, memory, lambda: dark_channel.measure_light(thumbnail))
        plain = resize(dark_channel.fit_transmission(thumbnail, memory, haziest), airlight.shape)
        transmission = plain + trust * (transmission - plain)
        ambient = haziest + trust * (ambient - haziest)
    shown = ambient / max(ambient.max(), 1) if light is None else light
    return Estimate(shown, ColourLineRecovery(transmission, ambient))


def _exceeds(values: Value, limit: Value, doubt: float) -> Value:
    """A test that passes by degrees within `doubt` of its limit, so that noise cannot flip it."""
    return clip((values - limit) * (0.5 / doubt) + 0.5)


@pointwise
def _soundness(direction: Rgb, inlier_share: Value, steepest: Value) -> Maps:
    """The tests of a line: enough inliers, no negative component, and no edge."""
    is_positive = _exceeds(reduce(np.minimum, direction), 0, 0.1)
    return [inlier_share * is_positive * _exceeds(EDGE_GRADIENT, steepest, 0.02)]


def light_direction(lines: Lines, soundness: Floats) -> list[float]:
    """Eq. 5: the direction that lies in the most planes, and then the number of those planes."""
    planes = _planes([lines.point, lines.direction, soundness]).reshape(4, -1)
    normals, weights, darkest = planes[:3], planes[3], lines.darkest.ravel()
    haziest = (darkest * np.minimum(4 * weights, 1)).max()
    weights *= _exceeds(darkest, HAZY_PATCH_SHARE * haziest, 0.03)
    # With hardly any planes to go by, the light is white.
    scatter = np.einsum("in,jn->ij", normals * weights, normals) + 1e-3 * (np.eye(3) - 1 / 3)
    return [*abs(np.linalg.eigh(scatter).eigenvectors[:, 0]), weights.sum()]


@pointwise
def _planes(point: Rgb, direction: Rgb, soundness: Value) -> Maps:
    """The unit normal of the plane through each line and the origin, and how far it counts."""
    normal = [direction[c - 2] * point[c - 1] - direction[c - 1] * point[c - 2] for c in range(3)]
    length = np.sqrt(dot(normal, normal)) + 1e-9
    sine = length / (np.sqrt(dot(point, point)) + 1e-6)
    return *(part / length for part in normal), soundness * _exceeds(sine, LEAST_SINE, SINE_DOUBT)


@pointwise
def _shifts(
    point: Rgb, direction: Rgb, shortest: Value, shading: Value, soundness: Value, *light: Value
) -> Maps:
    """Eq. 6: each line's shift along the light times its weight, that weight, and how far the
    line passes all the tests."""
    cosine, on_line = dot(light, direction), dot(point, direction)
    sine_squared = np.maximum(1 - cosine * cosine, 1e-3)
    shift = (dot(light, point) - cosine * on_line) / sine_squared
    miss = [
        point[c] + (shift * cosine - on_line) * direction[c] - shift * light[c] for c in range(3)
    ]
    validity = (
        soundness
        * _exceeds(np.sqrt(sine_squared), LEAST_SINE, SINE_DOUBT)
        * (dot(miss, miss) < GREATEST_RESIDUAL)
        * _exceeds(np.minimum(shift, SHIFT_MARGIN * shortest - shift), 0, SHIFT_DOUBT)
        * _exceeds(shading, LEAST_SHADING, LEAST_SHADING / 2)
    )
    weight = validity * (0.5 * (1 / 30) ** 2 * COVERAGE) / sine_squared
    return shift * weight, weight, validity


def _gathered(evidence: Floats, luma: Plane, memory: Memory) -> Floats:
    """The weighted shifts and their weights, over several frames.

    Few patches pass in any one frame, and other ones once the camera has moved. A shift is
    remembered as a share of its patch's brightness, so it follows what passes through the patch.
    A still scene needs none of this, as the same patches pass every time.
    """
    scale = np.stack([luma + 0.02, np.ones_like(luma)])
    newest = memory.map("shifts", evidence, 1)
    gathered = scale * memory.statistic("shifts", lambda: newest / scale)
    moving = (abs(luma - memory.statistic("luma", lambda: luma)) > MOVED_BY).mean()
    share = np.interp(moving, (STILL_BELOW, MOVING_ABOVE), (1, NEWEST_SHARE)).item()
    blended: Floats = gathered + share * (newest - gathered)
    return blended


def _interpolate(thumbnail: Thumbnail, evidence: Floats) -> Plane:
    """Eq. 9."""
    across, down = _links([pixel_steps(thumbnail.mean, thumbnail.low, thumbnail.high)])
    weighted, weights = resize(evidence, thumbnail.luma.shape)
    return np.maximum(weighted_least_squares(weighted, weights, across, down), 0)


@pointwise
def _links(steps: Value) -> Maps:
    return [ALPHA / np.maximum(step, 1e-4) for step in steps]
