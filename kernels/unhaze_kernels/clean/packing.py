"""Packed RGB to planes of luma and colour, which are what can be cleaned. The render reads them."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from unhaze_kernels.clean.fine import LEVEL, TOP, Stored, rescaled
from unhaze_kernels.jit import bound_later, specialised
from unhaze_kernels.render.bands import RunBands, serially
from unhaze_kernels.render.picture import YUV444, Layout, Picture, yuv_coding
from unhaze_kernels.render.pixel import affine, clip
from unhaze_kernels.simd.lanes import LANES
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.types import LUMA_WEIGHTS, Plane


def blank_planar(packed: Picture) -> Picture:
    """In fractions of 8-bit levels, as the fixed-point render needs."""
    red, _, blue = LUMA_WEIGHTS.tolist()
    planes = tuple(np.empty((packed.height, packed.width), np.uint16) for _ in range(3))
    coding = rescaled(yuv_coding(red, blue, 8, True), LEVEL)
    return Picture(planes, packed.width, packed.height, YUV444, coding, packed.hdr)


def unpack(packed: Picture, planar: Picture, run: RunBands = serially) -> Picture:
    """Returns `planar`."""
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
