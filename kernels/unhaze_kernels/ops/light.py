"""Estimators of the ambient light that several methods share."""

from collections.abc import Callable

import numpy as np

from unhaze_kernels.estimate import Memory
from unhaze_kernels.ops.windows import window_minimum
from unhaze_kernels.types import Colour, Plane, Planes

TOP_SHARE = 0.001
_NEAR_MISS = 0.013


def given_or_measured(
    given: Colour | None, memory: Memory, measure: Callable[[], Colour]
) -> Colour:
    return memory.statistic("light", measure) if given is None else given


def colour_where_highest(picture: Planes, score: Plane, share: float = TOP_SHARE) -> Colour:
    """The mean colour of the cells with the top scores.

    Near misses count for a little, or noise would flip the choice between distant places.
    """
    scores = score.ravel()
    rank = len(scores) - max(round(share * len(scores)), 1)
    least = np.partition(scores, rank)[rank] - _NEAR_MISS
    chosen = np.flatnonzero(scores > least)
    weights = np.square(np.minimum(scores[chosen] - least, _NEAR_MISS))
    colour: Colour = (picture.reshape(3, -1)[:, chosen] * weights).sum(axis=1) / weights.sum()
    return colour


def haziest_colour(mean: Planes, low: Planes, window: int) -> Colour:
    """The colour where the dark channel is brightest."""
    return colour_where_highest(mean, window_minimum(low.min(axis=0), window))
