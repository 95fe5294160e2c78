"""Any linear filter along a row, also one that changes its length, with no shuffle or gather.

Each vector of results sums a short run of the row's values, each one times a vector of weights.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.simd.buffers import aligned
from unhaze_kernels.simd.lanes import LANES, Lanes
from unhaze_kernels.simd.loops import Index, Position, summed
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.types import Floats, Plane


class Banded(NamedTuple):
    starts: NDArray[np.int64]
    """For each vector of results, the first value of its run."""
    weights: Plane
    """A row of LANES for each value of each run."""

    @property
    def run(self) -> int:
        return len(self.weights) // len(self.starts)


def step_indices(results: int, together: int = LANES) -> NDArray[np.int64]:
    """The results that each step gives. The last step overlaps the one before it."""
    firsts = np.minimum(np.arange(0, results, together), results - together)
    indices: NDArray[np.int64] = firsts[:, None] + np.arange(together)
    return indices


def banded(matrix: Floats, together: int = LANES) -> Banded:
    """From a matrix of results × values, whose rows are taken `together` at a time."""
    matrix = np.pad(matrix, ((0, max(together - len(matrix), 0)), (0, 0)))
    results, values = matrix.shape
    groups = matrix[step_indices(results, together)].transpose(0, 2, 1)
    used = np.asarray(groups.any(axis=2))
    starts = used.argmax(axis=1)
    run = (values - used[:, ::-1].argmax(axis=1) - starts).max()
    starts = np.minimum(starts, values - run)
    weights = groups[np.arange(len(groups))[:, None], starts[:, None] + np.arange(run)]
    return Banded(starts.astype(np.int64), aligned(weights.reshape(-1, together)))


def weigh_runs(
    values: Rows, firsts: Sequence[Index], weights: Rows, row: Index, run: Index
) -> list[Lanes]:
    """A vector of results for each run of the flat `values`, with the `weights` from `row` on."""

    def terms(tap: Position) -> list[Lanes]:
        weight = weights.load(row + tap, 0)
        return [weight * values.scalar(0, first + tap) for first in firsts]

    return summed(terms, run)
