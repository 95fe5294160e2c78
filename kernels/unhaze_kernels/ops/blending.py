"""Blends of earlier values with fresh ones, for a caller that keeps a memory."""

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import kernel
from unhaze_kernels.types import Floats, Plane


def mean_by_age(samples: Floats, starts: NDArray[np.float64], now: float, window: float) -> Floats:
    """Each sample holds from its start until the next, and the first also for all time before.

    With ages as shares of the window, an instant weighs 12·age·(1 − age)². The mean age is 0.4.
    """
    mean = np.empty(samples.shape[1:], np.float32)
    _mean_by_age(samples.reshape(len(samples), -1), starts, float(now), float(window), mean.ravel())
    return mean


@kernel
def _mean_by_age(
    samples: Plane, starts: NDArray[np.float64], now: float, window: float, mean: Floats
) -> None:
    for index in range(len(mean)):
        mean[index] = samples[0, index]
    for sample in range(1, len(samples)):
        age = min((now - starts[sample]) / window, 1.0)
        share_younger = np.float32(age * age * (6 - age * (8 - 3 * age)))
        for index in range(len(mean)):
            mean[index] += share_younger * (samples[sample, index] - samples[sample - 1, index])


@kernel
def blend_maps(
    old: Floats, fresh: Floats, weights: Floats, gain: float, least: float, result: Floats
) -> None:
    """Each cell moves towards `fresh` by `gain` times its weight, within `least` to 1. All flat."""
    for first in range(0, len(result), len(weights)):
        before, after, out = old[first:], fresh[first:], result[first:]
        for cell in range(len(weights)):
            weight = min(max(weights[cell] * np.float32(gain), np.float32(least)), np.float32(1))
            out[cell] = before[cell] + (after[cell] - before[cell]) * weight
