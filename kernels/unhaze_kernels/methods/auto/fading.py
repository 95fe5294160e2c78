"""Continuous weights, which `auto` uses wherever a simpler design would switch."""

from typing import NamedTuple

from unhaze_kernels.render.pixel import clip
from unhaze_kernels.types import Plane


class Fade(NamedTuple):
    """0 at `none`, 1 at `full`, and a straight line between; either may be the greater."""

    none: float
    full: float

    def at(self, value: float) -> float:
        return min(max((float(value) - self.none) / (self.full - self.none), 0.0), 1.0)

    def over(self, values: Plane) -> Plane:
        weights: Plane = clip((values - self.none) * (1 / (self.full - self.none)))
        return weights
