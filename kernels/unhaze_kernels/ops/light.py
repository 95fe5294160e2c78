"""Estimators of the ambient light that several methods share."""

from collections.abc import Callable

import numpy as np

from unhaze_kernels.estimate import Memory
from unhaze_kernels.ops.windows import window_minimum
from unhaze_kernels.types import Colour, Plane, Planes

TOP_SHARE = 0.001


def given_or_measured(
    given: Colour | None, memory: Memory, measure: Callable[[], Colour]
) -> Colour:
    return memory.statistic("light", measure) if given is None else given


def colour_where_highest(picture: Planes, score: Plane, share: float = TOP_SHARE) -> Colour:
    """The mean colour of the cells with the top scores, all that tie included."""
    scores = score.ravel()
    rank = len(scores) - max(round(share * len(scores)), 1)
    chosen = np.flatnonzero(scores >= np.partition(scores, rank)[rank])
    colour: Colour = picture.reshape(3, -1)[:, chosen].mean(axis=1)
    return colour


def haziest_colour(mean: Planes, low: Planes, window: int) -> Colour:
    """The colour where the dark channel is brightest."""
    return colour_where_highest(mean, window_minimum(low.min(axis=0), window))
