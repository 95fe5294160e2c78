"""Grey-level hole filling (Soille): every basin rises to the height at which it would spill."""

import numpy as np

from unhaze_kernels.jit import kernel
from unhaze_kernels.types import Plane

# Each round drains a basin around two more corners. Later ones change next to nothing.
_ROUNDS = 2


def fill_holes(ground: Plane) -> Plane:
    water = ground.copy()
    water[1:-1, 1:-1] = ground.max()
    _drain(np.ascontiguousarray(ground), water)
    return water


@kernel
def _drain(ground: Plane, water: Plane) -> None:
    height, width = ground.shape
    for sweep in range(2 * _ROUNDS):
        step = -1 if sweep % 2 else 1
        for row in range(1, height - 1):
            y = row if step > 0 else height - 1 - row
            floor, level, done = ground[y], water[y], water[y - step]
            for x in range(1, width - 1):
                level[x] = min(level[x], done[x - 1], done[x], done[x + 1])
            last = level[0 if step > 0 else width - 1]
            for column in range(1, width - 1):
                x = column if step > 0 else width - 1 - column
                last = level[x] = max(floor[x], min(level[x], last))
