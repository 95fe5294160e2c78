"""Says which pictures the fixed-point render serves, and runs it over their rows."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import bound_later, specialised
from unhaze_kernels.render.bands import Band
from unhaze_kernels.render.fixed.maps import Signed, stretching, widen_maps
from unhaze_kernels.render.fixed.step import Program, emit_step
from unhaze_kernels.render.fixed.storage import FINE_BITS, storage_for
from unhaze_kernels.render.fixed.units import HasFixedLook, as_factor
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.simd.buffers import scratch_words
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.words import ONE, WIDE


def suits_fixed_point(source: Picture, target: Picture) -> bool:
    """Its errors are a tenth of an 8-bit level, which would show in a deeper picture."""
    most_bits = 8 if source.layout.order else FINE_BITS
    return target.bits == 8 and source.bits <= most_bits and not target.hdr


def fixed_band(
    source: Picture, target: Picture, look: HasFixedLook, strength: float, span: float
) -> Band:
    """The maps reach over `span` columns of blocks."""
    black, white = target.coding.limits[0].tolist()
    shader, maps, constants = look.in_fixed_point(white - black)
    kernel = _compile(Program(shader, len(maps), source.layout, source.bits, target.layout))
    starts, weights = stretching(maps.shape[2], columns := source.width // 2, span)
    numbers = tuple(storage_for(source.coding, target.coding)), constants, as_factor(strength - 1)
    given = source.read_only_planes, target.planes, *numbers, maps, starts, weights

    def band(first: int, last: int) -> None:
        widened = scratch_words(1, len(starts) * len(maps) * 2 * WIDE)
        kernel(*given, widened, columns, source.height, first, last)

    return band


@cache
def _compile(program: Program) -> Callable[..., None]:
    return specialised(_render_rows, repr(program), _step=staged(partial(emit_step, program)))


_step = bound_later


def _render_rows(
    source: tuple[NDArray[Any], ...],
    target: tuple[NDArray[np.uint8], ...],
    numbers: tuple[Any, ...],
    constants: tuple[int, ...],
    extra_strength: int,
    maps: Signed,
    starts: NDArray[np.int64],
    weights: Signed,
    widened: NDArray[np.uint16],
    columns: int,
    height: int,
    first: int,
    last: int,
) -> None:
    widened_row, cells = -1, maps.shape[1]
    for row in range(first, last):
        y = min(max((2 * row + 1) / height * cells - 0.5, 0.0), cells - 1.0)
        if int(y) != widened_row:
            widened_row = int(y)
            widen_maps(maps, widened_row, starts, weights, widened)
        down, rows = int((y - widened_row) * ONE), (2 * row, min(2 * row + 1, height - 1))
        for step in range(len(starts)):
            x = min(step * WIDE, columns - WIDE)
            _step(source, target, numbers, constants, extra_strength, widened, down, rows, step, x)
