"""Measures a video's noise, and says how much of a difference between frames it can explain.

Amounts are in 8-bit levels.
"""

import math
from typing import NamedTuple

import numpy as np

from unhaze_kernels.clean.grain import sample_grain
from unhaze_kernels.clean.motion import BRIGHTNESS, MISMATCH, UNMEASURED, Motion
from unhaze_kernels.clean.tolerances import Tolerances
from unhaze_kernels.ops.recovery import shade_plainly
from unhaze_kernels.ops.resample import resize
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.render.pixel import Look
from unhaze_kernels.types import Floats, Plane, Planes

# Black and white are clipped, and so are free of noise whatever the rest holds.
_DARKEST, _BRIGHTEST, _LEAST_UNCLIPPED = 19, 232, 0.03
# Texture and motion only ever add to what is measured, so the calmer patches speak for the noise.
_CALM_GRAIN, _CALM_MISMATCH, _USUAL = 0.15, 0.3, 0.5
# For a camera's noise: the finest detail's mean size and the two mismatches, per its deviation.
_GRAIN, _MISMATCH, _WIDE_MISMATCH = 0.52, 0.75, 0.42
# What rounding to 8 bits leaves in clean footage.
_CLEAN_MISMATCH, _CLEAN_GRAIN = 0.25, 0.25
# Compression leaves blotches up to this strong, in some patches, and no grain at all.
_BLOTCHES = 0.9
_MOST_DEVIATION = 16.0
# Noise after restoring: where cleaning begins, and where it is in full.
_UNSEEN, _PLAIN = 0.25, 0.8
_COLOUR_TOLERANCE, _GRAINY = 1.4, 2.0
_GAIN_CELLS, _GAIN_STEP = (18, 32), 2 / 255


class Noise(NamedTuple):
    seen: float
    """How much there is beyond clean footage."""
    slow: float
    """The deviation of its mean over a window."""
    luma: float
    """Its deviation from pixel to pixel."""
    blue: float
    red: float


def _quantile(values: Floats, share: float) -> float:
    rank = int(share * len(values))
    return float(np.partition(values, rank)[rank])


def _unclipped(values: Floats, brightness: Floats) -> Floats:
    kept = values[(brightness > _DARKEST) & (brightness < _BRIGHTEST)]
    measured = values[brightness != UNMEASURED]
    return kept if kept.size > _LEAST_UNCLIPPED * measured.size else measured


def _beyond(value: float, clean: float) -> float:
    return math.sqrt(max(value**2 - clean**2, 0))


def measure_noise(picture: Picture, motion: Motion | None) -> Noise:
    """Without `motion`, texture that covers the whole picture passes for noise."""
    patches = sample_grain(picture)
    grains = [_quantile(_unclipped(each[:, 0], patches[0, :, 1]), _CALM_GRAIN) for each in patches]
    deviations = [min(grain / _GRAIN, _MOST_DEVIATION) for grain in grains]
    if motion is None:
        seen = _beyond(max(grains), _CLEAN_GRAIN) / _GRAIN * _MISMATCH
        return Noise(seen, deviations[0] / 3, *deviations)
    near, wide = (
        _unclipped(level[..., MISMATCH], level[..., BRIGHTNESS])
        for level in (motion.levels * 2)[:2]
    )
    # What is the same in every frame is texture, and a mismatch with no grain is motion.
    luma = min(deviations[0], 1.5 * _quantile(near, _CALM_MISMATCH) / _MISMATCH)
    slow = min(_quantile(wide, _CALM_MISMATCH) / _WIDE_MISMATCH / 3, _BLOTCHES + luma / 4)
    slow = max(slow, min(_BLOTCHES, 2.5 * _quantile(wide, _USUAL)))
    seen = _beyond(min(_quantile(near, _USUAL), _BLOTCHES + luma), _CLEAN_MISMATCH)
    return Noise(seen, slow, luma, *(min(each, 2 * luma + 1) for each in deviations[1:]))


def restoring_gain(look: Look, cells: Planes, strength: float, tiles: tuple[int, int]) -> Plane:
    """By how much any method multiplies a small step of grey, in each tile."""
    steps = np.array([-_GAIN_STEP, _GAIN_STEP], np.float32)[:, None, None]
    darker, brighter = shade_plainly(look, resize(cells, _GAIN_CELLS)[:, None] + steps).swapaxes(
        0, 1
    )
    gains = 1 + strength * ((brighter - darker) / (2 * _GAIN_STEP) - 1)
    return resize(np.sqrt((gains * gains).mean(axis=0), dtype=np.float32), tiles)


def tolerances(noise: Noise, gain: Plane, amount: float, is_alone: bool) -> Tolerances | None:
    """None if the noise will not show."""
    effort = np.clip((noise.seen * gain * amount - _UNSEEN) / (_PLAIN - _UNSEEN), 0, 1)
    if not effort.any():
        return None
    by_plane = np.array([1, _COLOUR_TOLERANCE, _COLOUR_TOLERANCE], np.float32)[:, None, None]
    scale = by_plane * (math.sqrt(amount) * np.clip(0.8 + 0.08 * gain, 0.9, 1.2))
    fine = np.array(noise[2:], np.float32)[:, None, None]
    slow = np.maximum(noise.slow, fine / 3)
    whole = np.hypot(fine, 1.3 * slow)
    # Grain hides bands and blocks, and the past takes the grain.
    has_bands = is_alone or noise.luma < _GRAINY
    return Tolerances(
        drift=1.5 * slow * scale,
        spread=whole * scale,
        outlier=3.2 * whole * scale,
        grain=(0.55 * fine + 0.2) * scale,
        blotch=(0.25 * fine + 0.4) * scale * np.array([has_bands, 1, 1])[:, None, None],
        mixing=effort,
        # Smoothing costs some detail, which a picture that is hardly changed should not pay.
        smoothing=effort * np.clip(gain - 1, 0, 1) * np.minimum(0.75 * by_plane, 1),
    )
