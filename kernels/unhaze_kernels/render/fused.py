"""The fused render: one pass from stored pixels, through a method's shader, to stored pixels."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import bound_later, specialised
from unhaze_kernels.render.bands import RunBands, serially
from unhaze_kernels.render.maps import map_scratch, seek_maps
from unhaze_kernels.render.picture import Picture
from unhaze_kernels.render.pixel import (
    Look,
    Shader,
    restored,
)
from unhaze_kernels.render.step import Field, Program, emit_step
from unhaze_kernels.simd.lanes import LANES
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import Floats, Plane


def render(
    source: Picture,
    target: Picture,
    look: Look,
    strength: float = 1,
    run: RunBands = serially,
    shader: Shader = restored,
) -> None:
    """Write `source + strength · (shaded − source)` to `target`, which has the same format."""
    reader, writer = source, target
    if not source.fits_kernels:
        reader, writer = source.widened(), source.widened()
    fields, maps, constants = _flatten(look)
    kernel = _compile(Program(shader, type(look), fields, *source.variant))
    coding = source.coding
    parts: Any = (
        coding.to_rgb,
        coding.from_rgb * strength,
        coding.limits,
        [1 - strength],
        *constants,
    )
    numbers = np.concatenate(parts, axis=None, dtype=np.float32)[None]
    values = np.concatenate(maps, axis=None, dtype=np.float32)
    shapes = np.array([plane.shape for plane in maps], np.int64)
    planes, columns = reader.read_only_planes(), reader.width // 2

    def band(first: int, last: int) -> None:
        size = (columns, source.width / 2, source.height)
        scratch = map_scratch(len(maps), columns)
        kernel(planes, writer.planes, numbers, values, shapes, *scratch, *size, first, last)

    run(band, (source.height + 1) // 2)
    if writer is not target:
        writer.copy_to(target)


def _flatten(look: Any) -> tuple[tuple[Field, ...], list[Plane], list[Any]]:
    fields, maps, constants = [], [], []
    for value in look:
        dimensions = getattr(value, "ndim", 0)
        fields.append(Field(dimensions >= 2, len(value) if dimensions % 2 else None))
        if dimensions >= 2:
            maps += list(value) if dimensions == 3 else [value]
        else:
            constants.append(value)
    return tuple(fields), maps, constants


@cache
def _compile(program: Program) -> Callable[..., None]:
    variant = repr((program.shader.__name__, *program[1:]))
    return specialised(_render_rows, variant, _step=staged(partial(emit_step, program)))


_step = bound_later


def _render_rows(
    source: tuple[NDArray[Any], ...],
    target: tuple[NDArray[Any], ...],
    numbers: Plane,
    map_values: Floats,
    map_shapes: NDArray[np.int64],
    widened: Plane,
    weights: Plane,
    columns: int,
    span: float,
    height: int,
    first: int,
    last: int,
) -> None:
    for row in range(first, last):
        seek_maps(map_values, map_shapes, (2 * row + 1) / height, columns, span, widened, weights)
        rows = (2 * row, min(2 * row + 1, height - 1))
        for x in range(0, columns, LANES):
            # The last step overlaps the one before it, so there is no scalar tail.
            _step(source, target, numbers, widened, weights, rows, min(x, columns - LANES))
