"""What the denoiser takes for noise in each tile, and the table in which it reads that."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from unhaze_kernels.clean.fine import GROUP, LEVEL, Shorts
from unhaze_kernels.simd.words import ONE
from unhaze_kernels.types import Floats

WINDOW = 5
"""A window's columns. Its rows are a group's."""
# In units of the tolerance: all is believed up to 1, and nothing beyond these.
DISTRUSTED, OUTLIER = 2.0, 2.0
FULL_BELIEF = 255
PER_TOLERANCE = FULL_BELIEF / (DISTRUSTED - 1)


class Field(IntEnum):
    """The places of a tile's `Tolerances` in the table."""

    DRIFT, SPREAD, OUTLIER, GRAIN, BLOTCH, MIXING, SMOOTHING = range(7)


class Tolerances(NamedTuple):
    """How much is taken for noise, in 8-bit levels. Each is planes × rows × columns of tiles."""

    drift: Floats
    """Of a window's mean difference from the past."""
    spread: Floats
    """Of the mean size of its differences."""
    outlier: Floats
    """Of one pixel's difference."""
    grain: Floats
    """Of the mean size of a window's finest detail."""
    blotch: Floats
    """Of a pixel's wider detail. All 0 in luma, to spare that work."""
    mixing: Floats
    """0..1: scales the weight of the past."""
    smoothing: Floats
    """0..1: the most detail that smoothing takes."""

    def table(self) -> Shorts:
        """As the kernel reads them: a row for each row of tiles."""
        per_sum = PER_TOLERANCE * ONE / (GROUP * WINDOW * LEVEL)
        drift, spread, grain = (
            per_sum / np.maximum(each, 1e-3) for each in (self.drift, self.spread, self.grain)
        )
        outlier, blotch = (OUTLIER * LEVEL * each for each in (self.outlier, self.blotch))
        columns = drift, spread, outlier, grain, blotch, ONE * self.mixing, ONE * self.smoothing
        table = np.empty((*np.broadcast(*columns).shape, len(columns)), np.uint16)
        for index, column in enumerate(columns):
            table[..., index] = np.minimum(column, ONE)
        return table.reshape(*table.shape[:2], -1)
