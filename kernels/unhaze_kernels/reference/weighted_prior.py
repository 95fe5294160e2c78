"""Ueki, Ikehara: Weighted Generalization of Dark Channel Prior with Adaptive Color Correction.

- Eq. 8's branches follow the prose: a strong cast takes the statistical light.
- Eq. 10 is used only when red is the weakest channel. Eqs. 10 to 12 are clamped to 5..250.
- Eq. 14 takes the maximum over channels, and the refined map never falls below it.
- Eq. 16 is floored so that no weight exceeds 1.
- Gamma and CLAHE apply to the picture, not to the map. CLAHE changes luma alone: a curve for each
  channel gives rainbow skies, which the paper does not show.
- A given light replaces the tentative one. The second is always estimated, on the corrected
  picture: by eq. 12 under a strong cast, else by the dark channel in eq. 15's window.
- Fast: WLS by four steps of multigrid conjugate gradients. CLAHE is exact at three levels of each
  cell, and a parabola between them.
"""

import math

import cv2
import numpy as np

from unhaze_kernels.reference import solvers, steps
from unhaze_kernels.reference.result import Array, Result

WINDOW = 25
STRONG_CAST_BELOW = 0.65
SMOOTHNESS = 0.02
GAMMA = 0.8
CLAHE_TILES = 8
CLAHE_LIMIT = 2.5


def restore(picture: Array, light: Array | None = None) -> Result:
    working = steps.at_working_size(picture)
    tentative = tentative_light(working) if light is None else light
    first = steps.resized(weighted_transmission(working, tentative), picture.shape)
    divisors = colour_divisors(steps.channel_means(working), first)
    corrected = clahe(np.clip(picture / divisors, 0, 1) ** GAMMA)
    working = steps.at_working_size(corrected)
    second_light = corrected_light(working)
    transmission = steps.resized(weighted_transmission(working, second_light), picture.shape)
    transmission = np.maximum(transmission, steps.light_differential(corrected, second_light))
    return Result(steps.recover(corrected, second_light, transmission), tentative, transmission)


def has_strong_cast(picture: Array) -> bool:
    """Eq. 8."""
    means = steps.channel_means(picture)
    return bool(means.min() < STRONG_CAST_BELOW * means.max())


def tentative_light(picture: Array) -> Array:
    if has_strong_cast(picture):
        return statistical_light(picture, is_water=steps.channel_means(picture).argmin() == 0)
    return steps.colour_of_top(picture, steps.window_maximum(picture.max(axis=2), WINDOW))  # eq. 9


def corrected_light(picture: Array) -> Array:
    if has_strong_cast(picture):
        return statistical_light(picture, is_water=False)
    return steps.dark_channel_light(picture, WINDOW)


def statistical_light(picture: Array, is_water: bool) -> Array:
    """Eqs. 10 to 12, from the middle 80% of each channel."""
    levels = np.sort(picture.reshape(-1, 3).astype(float) * 255, axis=0)
    middle = levels[len(levels) // 10 : len(levels) - len(levels) // 10]
    light = 1.13 * middle.mean(axis=0) + 1.11 * middle.std(axis=0) - 25.6
    if is_water:
        light[0] = 140 / (1 + 14.4 * np.exp(-0.034 * np.median(middle[:, 0])))
    return np.asarray(np.clip(light, 5, 250) / 255, np.float32)


def weighted_transmission(picture: Array, light: Array) -> Array:
    bound = steps.light_differential(picture, light)  # eq. 14
    initial = steps.window_maximum(bound, WINDOW)  # eq. 15
    weights = 0.001 / np.maximum((bound - initial) ** 2, 0.001)  # eq. 16
    return np.asarray(np.maximum(wls(initial, weights, steps.grey(picture)), bound), np.float32)


def wls(values: Array, weights: Array, guide: Array) -> Array:
    across, down = (SMOOTHNESS / (np.diff(guide, axis=axis) ** 2 + 1e-5) for axis in (1, 0))
    data = weights + 1e-5
    return solvers.solve(solvers.grid_laplacian(across, down), data, data * values)[0]


def colour_divisors(means: Array, transmission: Array) -> Array:
    """The denominator of eq. 17."""
    relative = transmission / max(float(transmission.max()), 1e-4)
    low = relative.min()
    adjusted = (relative - low) * (1 - 0.6) / max(float(1 - low), 1e-4) + 0.6  # eq. 18
    reference = max(float(means.mean()), 1 / 255)
    growing = means / reference + (reference - means.min()) * 3 * adjusted[..., None]
    return np.asarray(np.maximum(np.minimum(growing, means.max() / reference), 0.01), np.float32)


def clahe(picture: Array) -> Array:
    """On luma alone: each channel's own curve would paint a smooth sky in bands of colour."""
    luma = np.rint(steps.grey(picture) * 255).astype(np.uint8)
    # OpenCV hands clipped counts back in whole numbers, from black up, which lightens small tiles.
    times = math.ceil(2 * steps.WORKING_SIDE / max(luma.shape))
    enlarged = luma.repeat(times, axis=0).repeat(times, axis=1)
    equalised = cv2.createCLAHE(CLAHE_LIMIT, (CLAHE_TILES, CLAHE_TILES)).apply(enlarged)
    equalised = equalised[times // 2 :: times, times // 2 :: times]
    change = (equalised.astype(np.float32) - luma) / 255
    return np.asarray(np.clip(picture + change[..., None], 0, 1))
