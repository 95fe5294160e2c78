"""Edge-aware weighted least squares, by alternating row and column solves (Min et al. 2014)."""

import numpy as np

from unhaze_kernels.jit import kernel
from unhaze_kernels.ops.resample import box_blur, coarser, resize
from unhaze_kernels.render.thumbnail import PIXELS_PER_CELL
from unhaze_kernels.types import Plane, Planes

# Each round smooths a quarter as hard as the last, and so erases the streaks that it left.
_ROUNDS = (16 / 21, 4 / 21, 1 / 21)
_DENSITY_RADIUS = 4


def pixel_steps(guide: Planes, texture: Plane) -> tuple[Plane, Plane]:
    """The mean squared step between neighbouring pixels, on the way to the next cell.

    Rightwards and downwards. `texture` is each cell's squared range, summed over `guide`'s planes.
    """
    within = texture * np.float32(1 / (2 * PIXELS_PER_CELL**2))
    across, down = within.copy(), within
    between = np.float32(1 / (2 * PIXELS_PER_CELL))
    across[:, :-1] += np.square(guide[:, :, 1:] - guide[:, :, :-1]).sum(axis=0) * between
    down[:-1] += np.square(guide[:, 1:] - guide[:, :-1]).sum(axis=0) * between
    return across, down


def weighted_least_squares(weighted: Plane, weights: Plane, across: Plane, down: Plane) -> Plane:
    """Approximately the x of (diag(weights) + L)·x = weighted, as smooth(W·x) / smooth(W).

    All four are in the units of one pixel; `across` and `down` are the edges of the Laplacian L.
    """
    shape = weights.shape
    density = resize(box_blur(weights, _DENSITY_RADIUS, coarser(shape, 5)), shape)
    stiffness = 1 / (PIXELS_PER_CELL**2 * np.maximum(density, weights.mean() / 8 + 1e-12))
    down, across = down * stiffness, np.ascontiguousarray((across * stiffness).T)
    planes = np.stack([weighted, weights])
    turned = np.empty((2, *shape[::-1]), np.float32)
    for share in _ROUNDS:
        for source, links, target in ((planes, down, turned), (turned, across, planes)):
            scratch = np.zeros((len(links) + 1, links.shape[1]), np.float32)
            _smooth_columns_and_transpose(source, links, share, scratch, target)
    solution: Plane = planes[0] / np.maximum(planes[1], 1e-30)
    return solution


@kernel
def _smooth_columns_and_transpose(
    planes: Planes, links: Plane, share: float, carried: Plane, turned: Planes
) -> None:
    """The Thomas algorithm for (1 + L)·x = planes, on all columns at once and in place."""
    _, height, width = planes.shape
    scale, columns = np.float32(share), np.uint64(width)
    pivots = carried[height]
    for y in range(height):
        before = max(y - 1, 0)
        up, down = np.float32(scale * (y > 0)), np.float32(scale * (y < height - 1))
        above, below, earlier, ratio = links[before], links[y], carried[before], carried[y]
        for x in range(columns):
            leak = up * above[x] * (np.float32(1) - earlier[x])
            pivots[x] = np.float32(1) / (np.float32(1) + leak + down * below[x])
        for x in range(columns):
            ratio[x] = down * below[x] * pivots[x]
        for plane in range(2):
            row, previous = planes[plane, y], planes[plane, before]
            for x in range(columns):
                row[x] = (row[x] + up * above[x] * previous[x]) * pivots[x]
    for plane in range(2):
        for y in range(height - 2, -1, -1):
            row, following, ratio = planes[plane, y], planes[plane, y + 1], carried[y]
            for x in range(columns):
                row[x] += ratio[x] * following[x]
        for x in range(columns):
            for y in range(np.uint64(height)):
                turned[plane, x, y] = planes[plane, y, x]
