"""Shades only a block's darkest and brightest pixel, and puts the others on the line between.

A block's pixels share their maps, so they differ by a smooth curve of luma alone. The line is exact
at both ends, and so cannot overshoot at an edge as a tangent would.
"""

from collections.abc import Sequence

import numpy as np

from unhaze_kernels.render.pixel import Value

_FLAT = 1e-5


def _of_four(combine: np.ufunc, levels: Sequence[Value]) -> Value:
    a, b, c, d = levels
    return combine(combine(a, b), combine(c, d))


class Ramp:
    def __init__(self, levels: Sequence[Value]) -> None:
        low, high = self.ends = _of_four(np.minimum, levels), _of_four(np.maximum, levels)
        self._rises = [level - low for level in levels]
        self._per_rise = 1 / (high - low + _FLAT)
        self._middle = (_of_four(np.add, levels) * 0.25 - low) * self._per_rise

    def each(self, at_ends: Sequence[Value]) -> list[Value]:
        """A value for every pixel, from those at the two `ends`."""
        first, last = at_ends
        slope = (last - first) * self._per_rise
        return [slope * rise + first for rise in self._rises]

    def mean(self, at_ends: Sequence[Value]) -> Value:
        """The mean of `each`."""
        first, last = at_ends
        return (last - first) * self._middle + first
