"""The staged heart of the render: load a vector of blocks, shade them, and store them."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from unhaze_kernels.render.adjustment import Adjustment
from unhaze_kernels.render.blocks import (
    Block,
    load_block,
    prefetch_block,
    sharing_chroma,
    store_block,
)
from unhaze_kernels.render.maps import map_at
from unhaze_kernels.render.picture import YUV420, HdrCurve, Layout
from unhaze_kernels.render.pixel import (
    Look,
    Pixel,
    Rgb,
    Shader,
    TonedLook,
    Value,
    affine,
    clip,
    restored,
    yuv_to_rgb,
)
from unhaze_kernels.render.ramp import Ramp
from unhaze_kernels.render.storage import Storage, read_storage
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows

Shade = Callable[[Pixel], Rgb]


class Field(NamedTuple):
    is_map: bool
    length: int | None
    """None for a single map or constant."""


class Program(NamedTuple):
    """All that one compiled render is specialised for."""

    shader: Shader
    is_adjusted: bool
    look: Any
    fields: tuple[Field, ...]
    source_layout: Layout
    layout: Layout
    dtype: np.dtype[Any]
    hdr: HdrCurve | None

    @property
    def map_count(self) -> int:
        return sum(field.length or 1 for field in self.fields if field.is_map)


def emit_step(
    program: Program,
    source: Sequence[Rows],
    target: Sequence[Rows],
    coding: Sequence[Rows],
    numbers: Sequence[Value],
    widened: Rows,
    rows: Sequence[Index],
    step: Index,
    x: Index,
) -> None:
    """`coding` is what `read_storage` reads, and the target's and source's matrices to RGB."""
    constants, rounds = iter(numbers), program.dtype.kind == "u"
    maps = (map_at(widened, program.map_count, index, step) for index in count())
    storage = read_storage(
        program.layout, coding[:4], next(constants), rounds and not program.is_adjusted
    )
    look = program.look(
        *(_take(maps if field.is_map else constants, field.length) for field in program.fields)
    )
    prefetch_block(program.source_layout, source, rows[0] + 2, x, widened.lanes)
    prefetch_block(program.layout, target, rows[0] + 2, x, widened.lanes)
    block = load_block(program.source_layout, source, rows, x)
    if program.source_layout != program.layout:
        block = _as_if_packed(block, source_to_rgb=coding[5], limits=coding[2])
    if isinstance(look, TonedLook) and program.shader is restored and not program.hdr:
        result = _tone_and_colour(program.layout, look, storage, block)
    else:
        result = _shade_block(program.layout, partial(_shade, program, look), storage, block)
    if program.is_adjusted:
        _, from_rgb, limits, _, to_rgb, _ = coding
        storage = read_storage(program.layout, (to_rgb, from_rgb, limits, limits), 1, rounds)
        result = _adjust(program, Adjustment(*constants), storage, result)
    store_block(program.layout, target, rows, x, result)


def _as_if_packed(block: Block, source_to_rgb: Rows, limits: Rows) -> Block:
    matrix, white = yuv_to_rgb(source_to_rgb.constants(3, 4)), limits.constants(1, 2)[0][1]
    return [[clip(affine(row, pixel)) * white for row in matrix] for pixel in block]


def _take(values: Iterator[Value], length: int | None) -> Value:
    return next(values) if length is None else [next(values) for _ in range(length)]


def _mean(values: Sequence[Value]) -> Value:
    return sum(values) * (1 / len(values))


def _adjust(program: Program, adjustment: Adjustment, storage: Storage, block: Block) -> Block:
    def shade(pixel: Pixel) -> Rgb:
        return adjustment.apply(pixel.rgb, program.hdr)

    return _shade_block(program.layout, shade, storage, block)


def _shade_block(layout: Layout, shade: Shade, storage: Storage, block: Block) -> Block:
    if layout == YUV420:
        return _shade_ends(shade, storage, block)
    return _shade_each(layout, shade, storage, block)


def _shade_ends(shade: Shade, storage: Storage, block: Block) -> Block:
    ramp, (_, *chroma) = Ramp([pixel[0] for pixel in block]), block[0]
    shaded = [shade(Pixel([level, *chroma], storage.to_rgb)) for level in ramp.ends]
    rgb = [ramp.mean(channel) for channel in zip(*shaded, strict=True)]
    levels = [affine(storage.from_rgb[0], end) for end in shaded]
    legal = [storage.legal(0, storage.blend(*pair)) for pair in zip(levels, ramp.ends, strict=True)]
    shared = storage.chroma(rgb, block[0])
    return [[level, *shared] for level in ramp.each(legal)]


def _tone_and_colour(layout: Layout, look: TonedLook, storage: Storage, block: Block) -> Block:
    result = []
    for group in sharing_chroma(layout):
        pixels = [block[index] for index in group]
        lumas = [look.tone(Pixel(pixel, storage.to_rgb).luma) for pixel in pixels]
        middle = Pixel([_mean([pixel[0] for pixel in pixels]), *pixels[0][1:]], storage.to_rgb)
        rgb = look.colour(middle, _mean(lumas))
        levels = _stored_lumas(storage.from_rgb[0], rgb, _mean(lumas), lumas)
        result += storage.group(levels, rgb, pixels)
    return result


def _shade_each(layout: Layout, shade: Shade, storage: Storage, block: Block) -> Block:
    result = []
    for group in sharing_chroma(layout):
        pixels = [block[index] for index in group]
        shaded = [shade(Pixel(pixel, storage.to_rgb)) for pixel in pixels]
        mean = [_mean(channel) for channel in zip(*shaded, strict=True)]
        result += storage.group([affine(storage.from_rgb[0], rgb) for rgb in shaded], mean, pixels)
    return result


def _stored_lumas(
    weights: Sequence[Value], rgb: Rgb, luma: Value, lumas: Sequence[Value]
) -> list[Value]:
    """For pixels that have the colour of `rgb`, whose luma is `luma`, at other lumas."""
    if len(lumas) == 1:
        return [affine(weights, rgb)]
    per_luma = sum(weights[:3])
    base = affine(weights, rgb) - per_luma * luma
    return [per_luma * each + base for each in lumas]


def _shade(program: Program, look: Look, pixel: Pixel) -> Rgb:
    hdr = program.hdr
    if hdr is None:
        return program.shader(look, pixel)
    signal = pixel.rgb
    shaded = program.shader(look, Pixel([hdr.to_sdr(channel) for channel in signal]))
    return [hdr.from_sdr(*pair) for pair in zip(shaded, signal, strict=True)]
