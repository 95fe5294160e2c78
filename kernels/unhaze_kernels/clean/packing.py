"""Packed RGB to and from planes of luma and colour, which are what can be cleaned."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from unhaze_kernels.clean.fine import BITS, Stored
from unhaze_kernels.jit import bound_later, specialised
from unhaze_kernels.render.bands import RunBands, serially
from unhaze_kernels.render.picture import YUV444, Layout, Picture, rgb_coding, yuv_coding
from unhaze_kernels.render.pixel import affine, clip
from unhaze_kernels.simd.lanes import LANES
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import LUMA_WEIGHTS, Plane


def blank_planar(packed: Picture) -> Picture:
    red, _, blue = LUMA_WEIGHTS.tolist()
    planes = tuple(np.empty((packed.height, packed.width), np.uint16) for _ in range(3))
    coding = yuv_coding(red, blue, BITS, True)
    return Picture(planes, packed.width, packed.height, YUV444, coding, packed.hdr)


def blank_packed(packed: Picture) -> Picture:
    """Of 16 bits."""
    planes = (np.empty((packed.height, 3 * packed.width), np.uint16),)
    return Picture(
        planes, packed.width, packed.height, packed.layout, rgb_coding(65535), packed.hdr
    )


def convert(source: Picture, target: Picture, run: RunBands = serially) -> Picture:
    """Neither is subsampled, and `target`, which is returned, holds 16-bit numbers."""
    matrix = target.coding.from_rgb @ np.vstack([source.coding.to_rgb, [0, 0, 0, 1]])
    matrix[:, 3] += 0.5
    numbers = np.hstack([matrix, target.coding.limits]).astype(np.float32)
    kernel = _compile(source.layout, source.planes[0].dtype, target.layout)
    run(
        partial(kernel, source.read_only_planes, target.planes, numbers, source.width),
        source.height,
    )
    return target


@cache
def _compile(source: Layout, dtype: np.dtype[Any], target: Layout) -> Callable[..., None]:
    step = staged(partial(_emit, source.order, target.order))
    return specialised(_convert_rows, repr((source, dtype, target)), _step=step)


_step = bound_later


def _convert_rows(
    source: tuple[Stored, ...],
    target: tuple[Stored, ...],
    numbers: Plane,
    width: int,
    first: int,
    last: int,
) -> None:
    for y in range(first, last):
        for x in range(0, width, LANES):
            _step(source, target, numbers, y, min(x, width - LANES))


def _emit(
    source_order: Sequence[int] | None,
    target_order: Sequence[int] | None,
    source: Sequence[Rows],
    target: Sequence[Rows],
    numbers: Rows,
    y: Index,
    x: Index,
) -> None:
    if source_order:
        dealt = source[0].deal(y, x * 3, 3)
        channels = [dealt[c] for c in source_order]
    else:
        channels = [plane.load(y, x) for plane in source]
    results = [clip(affine(row, channels), *row[4:]) for row in numbers.constants(3, 6)]
    if target_order:
        target[0].store(y, x * 3, *(results[c] for c in target_order))
    else:
        for plane, result in zip(target, results, strict=True):
            plane.store(y, x, result)
