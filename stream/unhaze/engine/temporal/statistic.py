"""A picture-wide value, averaged over a finite stretch of time."""

import numpy as np
from numpy.typing import ArrayLike

from unhaze_kernels.ops.blending import mean_by_age
from unhaze_kernels.types import Floats

_CLOCK_SLACK = 1e-3


def has_ticked(since: float, now: float, period: float) -> bool:
    return (now + _CLOCK_SLACK) // period > (since + _CLOCK_SLACK) // period


class Statistic:
    """Sampled on a fixed grid of times, so that every frame rate sees the same values.

    The newest instant has no weight, so the value glides between samples and never steps.
    """

    def __init__(self, first: ArrayLike, now: float) -> None:
        self._values: Floats = np.asarray(first, np.float32)[None]
        self._starts = np.array([now], np.float64)
        self.sampled_at = now

    def is_due(self, now: float, period: float) -> bool:
        return has_ticked(self.sampled_at, now, period)

    def add(self, value: ArrayLike, since: float) -> None:
        """The value stands for the time from `since` until the next one."""
        self._values = np.concatenate([self._values, np.asarray(value, np.float32)[None]])
        self._starts = np.concatenate([self._starts, [since]])

    def value(self, now: float, window: float) -> Floats:
        while len(self._starts) > 1 and now - self._starts[1] >= window:
            self._starts, self._values = self._starts[1:], self._values[1:]
        return mean_by_age(self._values, self._starts, now, window)
