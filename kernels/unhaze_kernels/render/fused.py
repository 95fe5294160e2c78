"""The fused render: one pass from stored pixels, through a method's shader, to stored pixels."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import bound_later, specialised
from unhaze_kernels.render.bands import RunBands, serially
from unhaze_kernels.render.blocks import load_block, sharing_chroma, store_block
from unhaze_kernels.render.maps import map_at, map_scratch, seek_maps
from unhaze_kernels.render.picture import HdrCurve, Layout, Picture
from unhaze_kernels.render.pixel import (
    Look,
    Matrix,
    Pixel,
    Rgb,
    Shader,
    Value,
    affine,
    clip,
    restored,
)
from unhaze_kernels.simd.lanes import LANES
from unhaze_kernels.simd.staging import Index, Rows, staged
from unhaze_kernels.types import Floats, Plane


class _Field(NamedTuple):
    is_map: bool
    length: int | None
    """None for a single map or constant."""


class _Program(NamedTuple):
    shader: Shader
    look: Any
    fields: tuple[_Field, ...]
    layout: Layout
    dtype: np.dtype[Any]
    hdr: HdrCurve | None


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
    kernel = _compile(_Program(shader, type(look), fields, *source.variant))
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


def _flatten(look: Any) -> tuple[tuple[_Field, ...], list[Plane], list[Any]]:
    fields, maps, constants = [], [], []
    for value in look:
        dimensions = getattr(value, "ndim", 0)
        fields.append(_Field(dimensions >= 2, len(value) if dimensions % 2 else None))
        if dimensions >= 2:
            maps += list(value) if dimensions == 3 else [value]
        else:
            constants.append(value)
    return tuple(fields), maps, constants


@cache
def _compile(program: _Program) -> Callable[..., None]:
    variant = repr((program.shader.__name__, *program[1:]))
    return specialised(_render_rows, variant, _step=staged(partial(_emit_step, program)))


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


def _emit_step(
    program: _Program,
    source: Sequence[Rows],
    target: Sequence[Rows],
    numbers: Rows,
    widened: Rows,
    weights: Rows,
    rows: Sequence[Index],
    x: Index,
) -> None:
    constants = (numbers.constant(0, index) for index in count())
    maps = (map_at(widened, weights, index, x) for index in count())
    to_rgb, from_rgb = (
        _sparse([_take(constants, 4) for _ in range(3)], program.layout) for _ in range(2)
    )
    limits = [_take(constants, 2) for _ in range(3)]
    original_share = next(constants)
    look = program.look(
        *(_take(maps if field.is_map else constants, field.length) for field in program.fields)
    )
    rounding = 0.5 if program.dtype.kind == "u" else 0

    def stored(channel: int, rgb: Rgb, share: float, original: Value) -> Value:
        *weights, offset = from_rgb[channel]
        row = [
            *(weight * share for weight in weights),
            original_share * original + (offset + rounding),
        ]
        low, high = limits[channel]
        return clip(affine(row, rgb), low, high)

    block = load_block(program.layout, source, rows, x)
    shaded = [_shade(program, look, Pixel(channels, to_rgb)) for channels in block]
    result = []
    for group in sharing_chroma(program.layout):
        total = [sum(shaded[index][c] for index in group) for c in range(3)]
        chroma = [stored(c, total, 1 / len(group), block[group[0]][c]) for c in (1, 2)]
        result += [[stored(0, shaded[index], 1, block[index][0]), *chroma] for index in group]
    store_block(program.layout, target, rows, x, result)


def _take(values: Iterator[Value], length: int | None) -> Value:
    return next(values) if length is None else [next(values) for _ in range(length)]


def _sparse(matrix: Matrix, layout: Layout) -> Matrix:
    """Tell the compiler that RGB storage only scales each channel."""
    if not layout.order:
        return matrix
    return [[matrix[0][0] if k == c else 0 for k in range(4)] for c in range(3)]


def _shade(program: _Program, look: Look, pixel: Pixel) -> Rgb:
    hdr = program.hdr
    if hdr is None:
        return program.shader(look, pixel)
    signal = pixel.rgb
    shaded = program.shader(look, Pixel([hdr.to_sdr(channel) for channel in signal]))
    return [hdr.from_sdr(*pair) for pair in zip(shaded, signal, strict=True)]
