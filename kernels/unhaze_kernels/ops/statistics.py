"""Statistics over a whole thumbnail."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from unhaze_kernels.jit import kernel
from unhaze_kernels.render.thumbnail import Thumbnail
from unhaze_kernels.types import Floats, Plane, Planes

_BINS = 512


def normalised(weights: Plane) -> Plane:
    return weights * (1 / float(weights.sum()))


def plane_means(planes: Planes) -> Floats:
    """NumPy's own takes several times as long to start, once a render has emptied the cache."""
    means = np.empty(len(planes), np.float32)
    mean_into(planes.ravel(), means)
    return means


@kernel
def mean_into(flat: Floats, means: Floats) -> None:
    size = len(flat) // len(means)
    for index in range(len(means)):
        plane, total = flat[index * size :], np.float32(0)
        for cell in range(size):
            total += plane[cell]
        means[index] = total / size


def percentiles(planes: Planes, percents: Sequence[float], weights: Plane | None = None) -> Plane:
    """A row for each percent, and a column for each plane. Within 1/512 of the plane's range."""
    values = np.ascontiguousarray(planes.reshape(len(planes), -1))
    weights = np.ones(values.shape[1], np.float32) if weights is None else weights
    found = np.empty((len(percents), len(planes)), np.float32)
    shares = np.array(percents, np.float32) / 100
    limits = (values.min(axis=1), values.max(axis=1))
    _percentiles(values, weights.ravel(), *limits, shares, np.empty(_BINS, np.float32), found)
    return found


@kernel
def _percentiles(
    values: Plane,
    weights: Floats,
    lows: Floats,
    highs: Floats,
    shares: Floats,
    counts: Floats,
    found: Plane,
) -> None:
    for plane in range(len(values)):
        low = lows[plane]
        per_bin = np.float32(max(highs[plane] - low, 1e-6) / (_BINS - 0.01))
        bins_per_unit = np.float32(1) / per_bin
        for index in range(_BINS):
            counts[index] = 0
        for cell in range(len(weights)):
            counts[np.uint32((values[plane, cell] - low) * bins_per_unit)] += weights[cell]
        total = 0.0
        for index in range(_BINS):
            total += counts[index]
        for row in range(len(shares)):
            index, left = 0, shares[row] * total
            while index < _BINS - 1 and left > counts[index]:
                left -= counts[index]
                index += 1
            within = min(left / max(counts[index], 1e-12), 1.0)
            found[row, plane] = min(low + (index + within) * per_bin, highs[plane])


def typical_pixels(thumbnail: Thumbnail) -> Planes:
    """A stand-in for one pixel of each cell. Means alone would understate every spread."""
    up, down = _reach_towards_extremes(thumbnail.luma.shape)
    mean = thumbnail.mean
    return mean + (thumbnail.high - mean) * up + (thumbnail.low - mean) * down


@lru_cache(maxsize=8)
def _reach_towards_extremes(shape: tuple[int, int]) -> tuple[Plane, Plane]:
    """Of a cell's 16 or so pixels, one lies at each extreme and most lie near the mean."""
    spread = np.random.default_rng(0).normal(0, 0.55, shape).astype(np.float32)
    return np.clip(spread, 0, 1), np.clip(-spread, 0, 1)
