"""Colour lines under light of varying magnitude (Santra, Chanda 2015), from sampled patches."""

import math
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
from unhaze_kernels.render.pixel import Pixel, Rgb, Value
from unhaze_kernels.render.thumbnail import Thumbnail
from unhaze_kernels.types import LUMA_WEIGHTS, Colour, Floats, Plane

NEEDS_EXTREMES = True

CELLS_PER_PATCH = 2
LEAST_SINE = np.sin(np.radians(15))
HAZY_PATCH_SHARE = 0.45
GREATEST_RESIDUAL = 0.05
SHIFT_MARGIN = 1.05
LEAST_SHADING = 0.006
ALPHA = 2e-4
MIN_TRANSMISSION = 0.05
# With no more valid patches than the first, the dark channel takes over; at the second it is gone.
TOO_FEW_PATCHES, ENOUGH_PATCHES = 2, 8
# The paper's patches overlap four deep, so each valid one claims more pixels than its share.
OVERLAP = 2.0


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
    lines = fit_lines(sample_patches(thumbnail.picture, grid))
    if light is None:
        *direction, planes = memory.statistic("direction", lambda: light_direction(lines))
    else:
        direction, planes = list(light + 1e-6), ENOUGH_PATCHES
    unit = np.array(direction, np.float32) / math.hypot(*direction)
    shifts, weights = patch_shifts(lines, unit)
    valid = memory.statistic("valid patches", lambda: np.count_nonzero(weights))
    trust = np.interp(min(planes, valid), (TOO_FEW_PATCHES, ENOUGH_PATCHES), (0, 1)).item()

    # Eq. 11 is the common model, with A = Â / Y(Â) and t = 1 − a·Y(Â).
    brightness = float(unit @ LUMA_WEIGHTS)
    evidence = memory.map("shifts", np.stack([shifts * weights, weights]).reshape(2, *grid), 1)
    airlight = memory.map("airlight", _interpolate(thumbnail, evidence), CELLS_PER_PATCH)
    transmission = close_fit(thumbnail.luma, 1 - brightness * airlight, 1e-3)
    ambient = unit / brightness
    if trust < 1:
        haziest = given_or_measured(light, memory, lambda: dark_channel.measure_light(thumbnail))
        plain = resize(dark_channel.fit_transmission(thumbnail, memory, haziest), airlight.shape)
        transmission = plain + trust * (transmission - plain)
        ambient = haziest + trust * (ambient - haziest)
    shown = ambient / max(ambient.max(), 1) if light is None else light
    return Estimate(shown, ColourLineRecovery(transmission, ambient))


def light_direction(lines: Lines) -> list[float]:
    """Eq. 5: the direction that lies in the most planes, and then the number of those planes."""
    normals = np.cross(lines.direction, lines.point, axis=0)
    lengths = np.linalg.norm(normals, axis=0)
    usable = lengths > LEAST_SINE * np.linalg.norm(lines.point, axis=0)
    usable &= lines.darkest > HAZY_PATCH_SHARE * lines.darkest[usable].max(initial=0)
    normals = normals[:, usable] / lengths[usable]
    # With hardly any planes to go by, the light is white.
    scatter = normals @ normals.T + 1e-3 * (np.eye(3) - 1 / 3)
    return [*abs(np.linalg.eigh(scatter).eigenvectors[:, 0]), normals.shape[1]]


def patch_shifts(lines: Lines, light: Colour) -> tuple[Floats, Floats]:
    """Eq. 6: each line's shift along the light, and its weight, which is 0 if it fails a test."""
    cosine = light @ lines.direction
    sine_squared = np.maximum(1 - cosine**2, 1e-6)
    on_line = (lines.point * lines.direction).sum(axis=0)
    shift = (light @ lines.point - cosine * on_line) / sine_squared
    miss = lines.point + (shift * cosine - on_line) * lines.direction - shift * light[:, None]
    valid = (
        (sine_squared >= LEAST_SINE**2)
        & (np.square(miss).sum(axis=0) < GREATEST_RESIDUAL)
        & ((shift > 0) & (shift < SHIFT_MARGIN * lines.shortest))
        & (lines.shading > LEAST_SHADING)
    )
    return shift, valid * lines.inlier_share * (0.5 * (1 / 30) ** 2 * OVERLAP) / sine_squared


def _interpolate(thumbnail: Thumbnail, evidence: Floats) -> Plane:
    """Eq. 9."""
    texture = np.square(thumbnail.high - thumbnail.low).sum(axis=0)
    across, down = (ALPHA / np.maximum(step, 1e-4) for step in pixel_steps(thumbnail.mean, texture))
    weighted, weights = resize(evidence, thumbnail.luma.shape)
    return weighted_least_squares(weighted, weights, across, down)
