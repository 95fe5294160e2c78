"""Packed RGB to planes of luma and colour, which are what can be cleaned. The render reads them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from unhaze_kernels.clean.fine import LEVEL, TOP, Stored, plane_sizes, rescaled
from unhaze_kernels.jit import bound_later, specialised
from unhaze_kernels.render.bands import RunBands, serially
from unhaze_kernels.render.blocks import prefetch_block
from unhaze_kernels.render.fixed.storage import from_rgb
from unhaze_kernels.render.fixed.units import as_factor
from unhaze_kernels.render.picture import YUV420, YUV444, Layout, Picture, yuv_coding
from unhaze_kernels.render.pixel import affine, clip
from unhaze_kernels.simd.lanes import LANES
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.word_rows import load_triples, store, store_pairs
from unhaze_kernels.simd.words import WIDE
from unhaze_kernels.types import LUMA_WEIGHTS, Plane

_GREY = 128 * LEVEL
# What each of four pixels adds to U and to V.
_CHROMA_WEIGHTS = [as_factor(0.25 / (2 - 2 * each)) for each in LUMA_WEIGHTS[[2, 0]].tolist()]
# Blocks along each side that are looked at, how far rounding parts their colours, and the share
# that may differ by more.
_SAMPLES, _ROUNDING, _MOST_EXCEPTIONS = 48, 2, 0.005


def has_halved_colour(packed: Picture) -> bool:
    """Whether each 2 × 2 block has one colour, as OpenCV and FFmpeg give it from 4:2:0 video."""
    if not (packed.layout.order and packed.bits == 8 and packed.fits_kernels) or packed.height % 2:
        return False
    blocks = packed.visible()[0].reshape(packed.height // 2, 2, -1, 2, 3)
    down, across = (max(side // 2 // _SAMPLES, 1) for side in (packed.height, packed.width))
    sample = blocks[::down, :, ::across].transpose(4, 1, 3, 0, 2).astype(np.int16, order="C")
    sample = sample.reshape(3, 4, -1)
    differs = np.ptp(sample[::2] - sample[1], axis=1).max(axis=0) > _ROUNDING
    is_clipped = (sample.min(axis=(0, 1)) == 0) | (sample.max(axis=(0, 1)) == 255)
    return bool((differs & ~is_clipped).sum() < _MOST_EXCEPTIONS * (~is_clipped).sum())


def blank_planar(packed: Picture, is_halved: bool = False) -> Picture:
    """In fractions of 8-bit levels, as the fixed-point render needs."""
    red, _, blue = LUMA_WEIGHTS.tolist()
    coding = rescaled(yuv_coding(red, blue, 8, True), LEVEL)
    planar = replace(packed, layout=YUV420 if is_halved else YUV444, coding=coding)
    return replace(planar, planes=tuple(np.empty(size, np.uint16) for size in plane_sizes(planar)))


def unpack(packed: Picture, planar: Picture, run: RunBands = serially) -> Picture:
    """Returns `planar`."""
    if planar.layout == YUV420:
        halve = _compile_halving(packed.layout)
        run(partial(halve, packed.read_only_planes[0], planar.planes), packed.height // 2)
        return planar
    matrix = planar.coding.from_rgb @ np.vstack([packed.coding.to_rgb, [0, 0, 0, 1]])
    matrix[:, 3] += 0.5
    kernel = _compile(packed.layout, packed.planes[0].dtype)
    given = packed.read_only_planes[0], planar.planes, matrix.astype(np.float32), packed.width
    run(partial(kernel, *given), packed.height)
    return planar


@cache
def _compile(layout: Layout, dtype: np.dtype[Any]) -> Callable[..., None]:
    assert layout.order
    step = staged(partial(_emit, layout.order))
    return specialised(_unpack_rows, repr((layout, dtype)), _step=step)


_step = bound_later


def _unpack_rows(
    packed: Stored, planes: tuple[Stored, ...], matrix: Plane, width: int, first: int, last: int
) -> None:
    for y in range(first, last):
        for x in range(0, width, LANES):
            _step(packed, planes, matrix, y, min(x, width - LANES))


def _emit(
    order: Sequence[int], packed: Rows, planes: Sequence[Rows], matrix: Rows, y: Index, x: Index
) -> None:
    dealt = packed.deal(y, x * 3, 3)
    for plane, row in zip(planes, matrix.constants(3, 4), strict=True):
        plane.store(y, x, clip(affine(row, [dealt[c] for c in order]), 0, TOP))


@cache
def _compile_halving(layout: Layout) -> Callable[..., None]:
    step = staged(partial(_emit_halving, layout))
    return specialised(_halve_rows, repr(layout), _step=step)


def _halve_rows(packed: Stored, planes: tuple[Stored, ...], first: int, last: int) -> None:
    columns = planes[1].shape[1]
    for row in range(first, last):
        for x in range(0, columns, WIDE):
            _step(packed, planes, row, min(x, columns - WIDE))


def _emit_halving(
    layout: Layout, packed: Rows, planes: Sequence[Rows], row: Index, x: Index
) -> None:
    assert layout.order
    prefetch_block(layout, [packed], row * 2 + 2, x, WIDE)
    prefetch_block(YUV420, planes, row * 2 + 2, x, WIDE)
    pixels = []
    for y in (row * 2, row * 2 + 1):
        pair = load_triples(packed, y, x * 6, WIDE)
        pixels += [from_rgb(*(pixel[c] * LEVEL for c in layout.order)) for pixel in pair]
        store_pairs(planes[0], y, x * 2, *(pixel.lumas[0] for pixel in pixels[-2:]))
    _, reds, blues = zip(*pixels, strict=True)
    for plane, (a, b, c, d), weight in zip(planes[1:], (blues, reds), _CHROMA_WEIGHTS, strict=True):
        chroma = (a + b).scaled(weight) + (c + d).scaled(weight) + _GREY
        store(plane, row, x, chroma.most(0).least(TOP))
