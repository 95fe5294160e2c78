"""Small helpers for pictures held as three planes of float32, from 0 to 1."""

from typing import Any, TypeAlias

import cv2
import numpy as np

from unhaze_kernels.types import LUMA_WEIGHTS

Array: TypeAlias = Any
Random: TypeAlias = np.random.Generator

HEIGHT, WIDTH = 128, 168
"""Every lesson is squeezed to this size. A square at either end stands for a thumbnail."""
DOWN = np.linspace(0, 1, HEIGHT, dtype=np.float32)[:, None]
ACROSS = np.linspace(0, 1, WIDTH, dtype=np.float32)[None]


def colour(*channels: float) -> Array:
    return np.array(channels, np.float32).reshape(3, 1, 1)


def luma(picture: Array) -> Array:
    return np.einsum("c,cyx->yx", LUMA_WEIGHTS, picture)


def blur(plane: Array, sigma: float) -> Array:
    if plane.ndim == 3:
        return np.stack([blur(each, sigma) for each in plane])
    side = 2 * round(1.5 * sigma) + 1
    return cv2.blur(cv2.blur(plane, (side, side)), (side - 2, side - 2))


def guided(guide: Array, values: Array, sigma: float, doubt: float) -> Array:
    """`values`, smoothed and fitted to the edges of `guide` (He, Sun, Tang 2013)."""
    mean_guide, mean = blur(guide, sigma), blur(values, sigma)
    variance = blur(guide * guide, sigma) - mean_guide * mean_guide
    slope = (blur(guide * values, sigma) - mean_guide * mean) / (variance + doubt)
    return blur(slope, 0.7 * sigma) * guide + blur(mean - slope * mean_guide, 0.7 * sigma)


def fade(values: Array, none: float, full: float) -> Array:
    return np.clip((values - none) * (1 / (full - none)), 0, 1)


def mix(first: Array, second: Array, share: Array) -> Array:
    return first + (second - first) * share


def field(random: Random, cells: int) -> Array:
    """Smooth noise, mostly within ±1, with so many bumps across."""
    bumps = random.standard_normal((cells, cells + 1), np.float32)
    return cv2.resize(bumps, (WIDTH, HEIGHT), interpolation=cv2.INTER_CUBIC) * 0.5


def clouds(random: Random) -> Array:
    return field(random, 3) + 0.45 * field(random, 7) + 0.15 * field(random, 18)


def between(random: Random, low: float, high: float) -> float:
    """Each doubling is as likely as any other."""
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def exposed(picture: Array, mean: float) -> Array:
    """Brightened or darkened to about this mean, with white staying white."""
    grey, gain = luma(picture), 1.0
    for _ in range(3):
        sample = grey[::4, ::4]
        gain *= mean / float((sample * gain / (1 + max(gain - 1, 0) * sample)).mean() + 1e-4)
    return picture * (gain / (1 + max(gain - 1, 0) * grey))


def to_planes(image: Array) -> Array:
    return np.ascontiguousarray(image.transpose(2, 0, 1), np.float32) * np.float32(1 / 255)


def to_bytes(planes: Array) -> Array:
    return (np.clip(planes, 0, 1) * 255 + 0.5).astype(np.uint8)
