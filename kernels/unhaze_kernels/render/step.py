"""The staged heart of the render: load a vector of blocks, shade them, and store them."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from unhaze_kernels.render.blocks import Block, load_block, sharing_chroma, store_block
from unhaze_kernels.render.maps import map_at
from unhaze_kernels.render.picture import HdrCurve, Layout
from unhaze_kernels.render.pixel import (
    Look,
    Matrix,
    Pixel,
    Rgb,
    Shader,
    TonedLook,
    Value,
    affine,
    clip,
    restored,
)
from unhaze_kernels.simd.staging import Index, Rows


class Field(NamedTuple):
    is_map: bool
    length: int | None
    """None for a single map or constant."""


class Program(NamedTuple):
    """All that one compiled render is specialised for."""

    shader: Shader
    look: Any
    fields: tuple[Field, ...]
    layout: Layout
    dtype: np.dtype[Any]
    hdr: HdrCurve | None


class _Storage(NamedTuple):
    to_rgb: Matrix
    from_rgb: Matrix
    """Scaled by the strength, with the rounding in its offsets."""
    limits: Matrix
    original_share: Value

    def blend(self, channel: int, restored: Value, original: Value) -> Value:
        low, high = self.limits[channel]
        return clip(self.original_share * original + restored, low, high)


def emit_step(
    program: Program,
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
    storage = _read_storage(program, constants)
    look = program.look(
        *(_take(maps if field.is_map else constants, field.length) for field in program.fields)
    )
    block = load_block(program.layout, source, rows, x)
    is_toned = isinstance(look, TonedLook) and program.shader is restored and not program.hdr
    result: list[Sequence[Value]] = []
    for group in sharing_chroma(program.layout):
        pixels = [block[index] for index in group]
        if is_toned and len(group) > 1:
            lumas, chroma = _tone_each_and_colour_once(look, storage, pixels)
        else:
            lumas, chroma = _shade_each(program, look, storage, pixels)
        shared = [storage.blend(c, chroma[c - 1], pixels[0][c]) for c in (1, 2)]
        pairs = zip(lumas, pixels, strict=True)
        result += [[storage.blend(0, luma, pixel[0]), *shared] for luma, pixel in pairs]
    store_block(program.layout, target, rows, x, result)


def _read_storage(program: Program, constants: Iterator[Value]) -> _Storage:
    to_rgb, from_rgb = ([_take(constants, 4) for _ in range(3)] for _ in range(2))
    if program.layout.order:
        # Tells the compiler that RGB storage only scales each channel.
        to_rgb, from_rgb = (
            [[matrix[0][0] if k == c else 0 for k in range(4)] for c in range(3)]
            for matrix in (to_rgb, from_rgb)
        )
    rounding = 0.5 if program.dtype.kind == "u" else 0
    from_rgb = [[*row[:3], row[3] + rounding] for row in from_rgb]
    return _Storage(to_rgb, from_rgb, [_take(constants, 2) for _ in range(3)], next(constants))


def _take(values: Iterator[Value], length: int | None) -> Value:
    return next(values) if length is None else [next(values) for _ in range(length)]


def _mean(values: Sequence[Value]) -> Value:
    return sum(values) * (1 / len(values))


def _shade_each(
    program: Program, look: Look, storage: _Storage, pixels: Block
) -> tuple[list[Value], list[Value]]:
    """The first stored channel of each pixel, and the other two for all of them."""
    shaded = [_shade(program, look, Pixel(channels, storage.to_rgb)) for channels in pixels]
    mean = [_mean(channel) for channel in zip(*shaded, strict=True)]
    first, *others = storage.from_rgb
    return [affine(first, rgb) for rgb in shaded], [affine(row, mean) for row in others]


def _tone_each_and_colour_once(
    look: TonedLook, storage: _Storage, pixels: Block
) -> tuple[list[Value], list[Value]]:
    lumas, gains = zip(*(look.tone(Pixel(pixel, storage.to_rgb)) for pixel in pixels), strict=True)
    middle = Pixel([_mean([pixel[0] for pixel in pixels]), *pixels[0][1:]], storage.to_rgb)
    mean_luma = _mean(lumas)
    rgb = look.colour(middle, mean_luma, _mean(gains))
    stored_luma, *chroma = (affine(row, rgb) for row in storage.from_rgb)
    per_luma = sum(storage.from_rgb[0][:3])
    base = stored_luma - per_luma * mean_luma
    return [per_luma * luma + base for luma in lumas], chroma


def _shade(program: Program, look: Look, pixel: Pixel) -> Rgb:
    hdr = program.hdr
    if hdr is None:
        return program.shader(look, pixel)
    signal = pixel.rgb
    shaded = program.shader(look, Pixel([hdr.to_sdr(channel) for channel in signal]))
    return [hdr.from_sdr(*pair) for pair in zip(shaded, signal, strict=True)]
