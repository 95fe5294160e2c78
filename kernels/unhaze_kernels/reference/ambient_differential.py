"""Peng, Cosman: Single Image Restoration Using Scene Ambient Light Differential (2016).

- The paper takes the light as given. Without one, the depth-dependent colour estimator of Peng,
  Cao and Cosman (2018) is used.
- Eqs. 5 and 6 divide by max(A, 1 − A).
- Eq. 7's stretch is skipped when the map is flat or below 0.1, where it would divide by zero or
  invert the map.
- Eq. 8's σ holds standard deviations, as with variances it would hardly ever apply. Lab is taken
  from the clipped picture without undoing its gamma.
- Fast: a cell's range stands for its gradient. Eq. 8 fades in as D_σ goes from −0.3 to 0.3, since
  its jump at 0 would flicker.
"""

import cv2
import numpy as np

from unhaze_kernels.reference import steps
from unhaze_kernels.reference.result import Array, Result

WINDOW = 15
LOWER_BOUND = 0.1
FLAT = 1e-4


def restore(picture: Array, light: Array | None = None) -> Result:
    working = steps.at_working_size(picture)
    if light is None:
        light = estimate_light(working)
    transmission = steps.guided_filter(stretch(differential(working, light)), working, picture)
    recovered = steps.recover(picture, light, transmission)
    gains = colour_gains(steps.at_working_size(recovered))
    return Result(np.clip(recovered * gains, 0, 1), light, transmission)


def differential(picture: Array, light: Array) -> Array:
    """Eq. 6."""
    return steps.window_maximum(steps.light_differential(picture, light), WINDOW)


def stretch(values: Array) -> Array:
    """Eq. 7, left out where it would invert the map or divide by zero."""
    low, high = values.min(), values.max()
    if high <= LOWER_BOUND or high - low < FLAT:
        return values
    return np.asarray((values - low) * (high - LOWER_BOUND) / (high - low) + LOWER_BOUND)


def colour_gains(recovered: Array) -> Array:
    """Eq. 8."""
    chroma = cv2.cvtColor(recovered, cv2.COLOR_LRGB2Lab)[..., 1:].reshape(-1, 2).astype(float)
    mean, spread = np.linalg.norm(chroma.mean(axis=0)), np.linalg.norm(chroma.std(axis=0))
    cast = (mean - spread) / max(float(spread), FLAT)
    if cast <= 0:
        return np.ones(3, np.float32)
    averages = np.maximum(steps.channel_means(recovered), 0.1)
    return np.asarray((averages.max() / averages) ** (1 / max(cast, 1)), np.float32)


def estimate_light(picture: Array) -> Array:
    """The depth-dependent colour change of Peng, Cao, Cosman (2018)."""
    luma = steps.grey(picture)
    gradient = np.hypot(cv2.Sobel(luma, cv2.CV_32F, 1, 0), cv2.Sobel(luma, cv2.CV_32F, 0, 1))
    filled = _fill_holes(steps.window_maximum(gradient, WINDOW))
    rough_depth = 1 - (filled - filled.min()) / max(float(np.ptp(filled)), FLAT)
    centred = rough_depth - rough_depth.mean()
    depths = []
    for channel in cv2.split(picture):
        slope = (centred * channel).mean() / max(float(centred.var()), FLAT)
        weight = np.tanh(4 * abs(slope))
        nearest = 1 if slope <= 0 else 0
        depths.append(weight * steps.window_minimum(abs(nearest - channel), WINDOW) + 1 - weight)
    return steps.colour_of_top(picture, np.min(depths, axis=0))


def _fill_holes(values: Array) -> Array:
    """Reconstruction by erosion. scikit-image's gives a deprecation warning with NumPy 2.5."""
    water = values.copy()
    water[1:-1, 1:-1] = values.max()
    while ((drained := np.maximum(steps.window_minimum(water, 3), values)) < water).any():
        water = drained
    return water
