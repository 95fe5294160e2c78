"""A picture-wide value, averaged over a finite stretch of time."""

import math
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from unhaze_kernels.types import Floats

_CLOCK_SLACK = 1e-3


class Statistic:
    """Sampled on a fixed grid of times, so that every frame rate sees the same values.

    The newest instant has no weight, so the value glides between samples and never steps.
    """

    def __init__(self, phase: float) -> None:
        self._phase = phase
        self._starts: list[float] = []
        self._values: Floats = np.empty(0, np.float32)
        self._sampled_at = -math.inf

    def is_due(self, now: float, period: float) -> bool:
        def tick(time: float) -> float:
            return (time + _CLOCK_SLACK - self._phase * period) // period

        return not self._starts or tick(now) != tick(self._sampled_at)

    def add(self, value: ArrayLike, now: float, since: float) -> None:
        """The value stands for the time from `since` until the next one."""
        row = np.asarray(value, np.float32)[None]
        self._values = np.concatenate([self._values, row]) if self._starts else row
        self._starts.append(since)
        self._sampled_at = now

    def value(self, now: float, window: float) -> Floats:
        while len(self._starts) > 1 and now - self._starts[1] >= window:
            self._starts, self._values = self._starts[1:], self._values[1:]
        # The oldest sample stands for all earlier time, so that a new scene starts at rest.
        shares = [
            1.0,
            *(_share_younger_than((now - start) / window) for start in self._starts[1:]),
            0,
        ]
        weights = np.array([older - newer for older, newer in pairwise(shares)], np.float32)
        mean: Floats = weights.dot(self._values.reshape(len(weights), -1))
        return mean.reshape(self._values.shape[1:])


def _share_younger_than(age: float) -> float:
    """The integral of the weight 12·age·(1 − age)², whose mean age is 0.4 of the window."""
    age = min(age, 1.0)
    return age * age * (6 - age * (8 - 3 * age))
