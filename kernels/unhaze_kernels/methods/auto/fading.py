"""Continuous weights, which `auto` uses wherever a simpler design would switch."""

from typing import NamedTuple

from unhaze_kernels.render.pixel import Value, clip


class Fade(NamedTuple):
    """0 at `none`, 1 at `full`, and a straight line between; either may be the greater."""

    none: float
    full: float

    def at(self, value: float) -> float:
        return min(max((float(value) - self.none) / (self.full - self.none), 0.0), 1.0)

    def over(self, values: Value) -> Value:
        return clip((values - self.none) * (1 / (self.full - self.none)))
