"""Smooth curves, which `auto` uses wherever a simpler design would switch."""

import math
from typing import NamedTuple

import numpy as np

from unhaze_kernels.render.pixel import Value, clip


class Fade(NamedTuple):
    """0 at `none`, 1 at `full`, and a straight line between; either may be the greater."""

    none: float
    full: float

    def at(self, value: float) -> float:
        return min(max((float(value) - self.none) / (self.full - self.none), 0.0), 1.0)

    def over(self, values: Value) -> Value:
        return clip((values - self.none) * (1 / (self.full - self.none)))


def eased(share: Value) -> Value:
    """From 0 to 1 like `share`, but with no corner at either end."""
    return share * share * (3 - 2 * share)


def _root(value: Value) -> Value:
    """NumPy takes twenty times as long over one number."""
    return math.sqrt(value) if isinstance(value, float) else np.sqrt(value)


def within(value: Value, limit: float) -> Value:
    """Like `value` near 0, and never beyond ±`limit`."""
    return value / _root(value * value * (1 / limit**2) + 1)


def as_share(value: Value) -> Value:
    """From 0 to 1, and a half at 0."""
    return within(value, 1) * 0.5 + 0.5


def as_factor(value: Value) -> Value:
    """Close to the exponential near 0, which shaders lack. −`value` gives the inverse."""
    half = value * 0.5
    return _root(half * half + 1) + half
