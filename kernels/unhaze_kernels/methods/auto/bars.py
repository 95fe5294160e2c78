"""Black bars around a picture, which must not count as part of the scene."""

import numpy as np

from unhaze_kernels.types import Floats, Plane

Spans = tuple[slice, slice]

_BAR_BLACK = 3 / 255
# Below this mean a picture is so dark that its own edges could pass for bars.
_DARKEST_WITH_BARS = 0.15


def inside_bars(luma: Plane) -> Spans | None:
    """The rows and columns within any black bars, less the cells that straddle their edge."""
    if max(luma[0, 0], luma[-1, -1]) > _BAR_BLACK or luma.mean() < _DARKEST_WITH_BARS:
        return None
    spans = []
    for lit in (luma.max(axis=1) > _BAR_BLACK, luma.max(axis=0) > _BAR_BLACK):
        first, last = np.flatnonzero(lit)[[0, -1]]
        margin = last - first > 2
        spans.append(slice(first + (margin and first > 0), last + 1 - (margin and not lit[-1])))
    return spans[0], spans[1]


def spread_over_bars(planes: Floats, inside: Spans) -> Floats:
    rows, columns = (
        np.arange(length).clip(span.start, span.stop - 1)
        for length, span in zip(planes.shape[-2:], inside, strict=True)
    )
    return planes.take(rows, axis=-2).take(columns, axis=-1)
