"""The fused render: one pass from stored pixels, through a method's shader, to stored pixels."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import bound_later, specialised
from unhaze_kernels.render.adjustment import Adjustment
from unhaze_kernels.render.bands import Band, RunBands, serially
from unhaze_kernels.render.fixed.rows import fixed_band, suits_fixed_point
from unhaze_kernels.render.fixed.units import HasFixedLook
from unhaze_kernels.render.maps import Stretching, map_scratch, seek_maps, stretching
from unhaze_kernels.render.picture import Layout, Picture, Variant
from unhaze_kernels.render.pixel import Look, Shader, restored
from unhaze_kernels.render.step import Field, Program, emit_step
from unhaze_kernels.simd.lanes import WIDE_LANES
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import Floats, Plane


def render(
    source: Picture,
    target: Picture,
    look: Look,
    strength: float = 1,
    run: RunBands = serially,
    shader: Shader = restored,
    adjustment: Adjustment | None = None,
) -> None:
    """Write `source + strength · (shaded − source)` to `target`, with any `adjustment` after it.

    Both have the same layout and colours, but `source` may have more bits. For a packed `target`
    it may also be from `clean.packing`.
    """
    reader, writer = source, target
    if not source.fits_kernels:
        reader, writer = source.widened(), target.widened()
    span = source.width / 2
    if shader is restored and _has_fixed_look(look) and suits_fixed_point(source, target):
        band = fixed_band(reader, writer, look, strength, adjustment, span)
    else:
        band = _float_band(reader, writer, look, strength, span, shader, adjustment)
    run(band, (source.height + 1) // 2)
    if writer is not target:
        writer.copy_to(target)


def _has_fixed_look(look: Look) -> TypeGuard[HasFixedLook]:
    """`isinstance` takes too long over a protocol."""
    return hasattr(look, "in_fixed_point")


def _float_band(
    source: Picture,
    target: Picture,
    look: Look,
    strength: float,
    span: float,
    shader: Shader,
    adjustment: Adjustment | None,
) -> Band:
    fields: Any = look
    shapes, columns = tuple([getattr(field, "shape", ()) for field in fields]), source.width // 2
    kinds = target.variant, source.layout, source.planes[0].dtype, adjustment is not None
    kernel, plan = _prepare(shader, type(look), shapes, *kinds, columns, span)
    maps, constants = [], [strength]
    for field, shape in zip(fields, shapes, strict=True):
        if len(shape) >= 2:
            maps.append(np.ascontiguousarray(field, np.float32).ravel())
        else:
            constants += field.tolist() if shape else [field]
    read = source.coding if source.layout == target.layout else target.coding
    coding = (
        read.to_rgb,
        *target.coding[1:],
        read.limits,
        target.coding.to_rgb,
        source.coding.to_rgb,
    )
    given = (
        source.read_only_planes,
        target.planes,
        coding,
        tuple(map(float, (*constants, *(adjustment or ())))),
        tuple(maps),
    )

    def band(first: int, last: int) -> None:
        kernel(*given, *plan, map_scratch(plan), columns, source.height, first, last)

    return band


@lru_cache(maxsize=16)
def _prepare(
    shader: Shader,
    look: type,
    shapes: tuple[tuple[int, ...], ...],
    variant: Variant,
    source_layout: Layout,
    source_type: np.dtype[Any],
    is_adjusted: bool,
    columns: int,
    span: float,
) -> tuple[Callable[..., None], Stretching]:
    """`shapes` are those of the look's fields."""
    fields = tuple(Field(len(shape) >= 2, shape[0] if len(shape) % 2 else None) for shape in shapes)
    maps = [shape for shape in shapes if len(shape) >= 2]
    kernel = _compile(
        Program(shader, is_adjusted, look, fields, source_layout, *variant), source_type
    )
    return kernel, stretching(maps, columns, span)


@cache
def _compile(program: Program, source_type: np.dtype[Any]) -> Callable[..., None]:
    variant = repr((program.shader.__name__, *program[1:], source_type))
    return specialised(_render_rows, variant, _step=staged(partial(emit_step, program), WIDE_LANES))


_step = bound_later


def _render_rows(
    source: tuple[NDArray[Any], ...],
    target: tuple[NDArray[Any], ...],
    coding: tuple[Plane, ...],
    constants: tuple[float, ...],
    stacks: tuple[Floats, ...],
    maps: NDArray[np.int64],
    starts: NDArray[np.int64],
    weights: Plane,
    widened: Plane,
    columns: int,
    height: int,
    first: int,
    last: int,
) -> None:
    for row in range(first, last):
        depth = (2 * row + 1) / height
        seek_maps(stacks, maps, starts, weights, depth, row == first, widened)
        rows = (2 * row, min(2 * row + 1, height - 1))
        for step in range(starts.shape[1]):
            # The last step overlaps the one before it, so there is no scalar tail.
            x = min(step * WIDE_LANES, columns - WIDE_LANES)
            _step(source, target, coding, constants, widened, rows, step, x)
