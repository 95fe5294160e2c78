"""Says which pictures the fixed-point render serves, and runs it over their rows."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import bound_later, specialised
from unhaze_kernels.render.adjustment import Adjustment
from unhaze_kernels.render.bands import Band
from unhaze_kernels.render.fixed.adjustment import in_fixed_point
from unhaze_kernels.render.fixed.maps import Signed, stretching, widen_maps
from unhaze_kernels.render.fixed.step import PASSED, RUN, Program, stages
from unhaze_kernels.render.fixed.storage import FINE_BITS, storage_for
from unhaze_kernels.render.fixed.units import HasFixedLook, as_factor
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.simd.buffers import scratch_words
from unhaze_kernels.simd.words import ONE, WIDE

_MOST_BITS = 10


def suits_fixed_point(source: Picture, target: Picture) -> bool:
    """Its errors are a tenth of an 8-bit level, which would show in a picture of over 10 bits."""
    if target.layout.order:
        return target.bits == 8 and (source.bits == 8 or not source.layout.order) and not target.hdr
    return 8 <= target.bits <= _MOST_BITS and source.bits <= FINE_BITS and not target.hdr


def fixed_band(
    source: Picture,
    target: Picture,
    look: HasFixedLook,
    strength: float,
    adjustment: Adjustment | None,
    span: float,
) -> Band:
    """The maps reach over `span` columns of blocks."""
    storage = storage_for(source, target)
    white = (storage.limits[0][1] - storage.limits[0][0]) / (1 << (target.bits - 8))
    shader, maps, constants = look.in_fixed_point(white)
    kinds = source.layout, source.bits, target.layout, target.bits, adjustment is not None
    kernel = _compile(Program(shader, len(maps), *kinds))
    starts, weights = stretching(maps.shape[2], columns := source.width // 2, span)
    tuning = as_factor(strength - 1), tuple(in_fixed_point(adjustment, white) if adjustment else ())
    numbers = tuple(storage), constants, *tuning
    given = source.read_only_planes, target.planes, numbers, maps, starts, weights

    def band(first: int, last: int) -> None:
        widened, passed = scratch_words(2, max(len(starts) * len(maps) * 2 * WIDE, PASSED))[:, None]
        kernel(*given, widened, passed, columns, source.height, first, last)

    return band


@cache
def _compile(program: Program) -> Callable[..., None]:
    return specialised(_render_rows, repr(program), **stages(program))


_tone = _colour = _curve = _saturate = _finish = bound_later


def _render_rows(
    source: tuple[NDArray[Any], ...],
    target: tuple[NDArray[Any], ...],
    numbers: tuple[Any, ...],
    maps: Signed,
    starts: NDArray[np.int64],
    weights: Signed,
    widened: NDArray[np.uint16],
    passed: NDArray[np.uint16],
    columns: int,
    height: int,
    first: int,
    last: int,
) -> None:
    widened_row, cells = -1, maps.shape[1]
    planes, scratch = (source, target), (widened, passed)
    for row in range(first, last):
        y = min(max((2 * row + 1) / height * cells - 0.5, 0.0), cells - 1.0)
        if int(y) != widened_row:
            widened_row = int(y)
            widen_maps(maps, widened_row, starts, weights, widened)
        rows = int((y - widened_row) * ONE), (2 * row, min(2 * row + 1, height - 1))
        for start in range(0, len(starts), RUN):
            end = min(start + RUN, len(starts))
            for step in range(start, end):
                _tone(planes, numbers, scratch, rows, (step, min(step * WIDE, columns - WIDE)))
            for step in range(start, end):
                _colour(planes, numbers, scratch, rows, (step, min(step * WIDE, columns - WIDE)))
            for step in range(start, end):
                _curve(planes, numbers, scratch, rows, (step, min(step * WIDE, columns - WIDE)))
            for step in range(start, end):
                _saturate(planes, numbers, scratch, rows, (step, min(step * WIDE, columns - WIDE)))
            for step in range(start, end):
                _finish(planes, numbers, scratch, rows, (step, min(step * WIDE, columns - WIDE)))
