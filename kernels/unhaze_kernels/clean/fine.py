"""The cleaned picture's storage: three planes of 14 bits, with margins for motion to reach into.

An average of frames holds more than 8 bits, and rounding it would turn grain into bands.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from unhaze_kernels.jit import inlined, specialised
from unhaze_kernels.render.picture import Coding, Picture
from unhaze_kernels.simd.buffers import aligned_words
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.staging import staged
from unhaze_kernels.simd.word_rows import load, load_one, store
from unhaze_kernels.simd.words import WIDE, WIDTH, Words

Shorts: TypeAlias = NDArray[np.uint16]
Stored: TypeAlias = NDArray[Any]
"""A plane of bytes or of 16-bit numbers."""

BITS = 14
LEVEL = 1 << (BITS - 8)
"""One step of an 8-bit picture."""
TOP = (1 << BITS) - 1
TILE = 32
"""Pixels of luma along a side of the square that shares one motion."""
TILE_BITS = TILE.bit_length() - 1
GROUP = 4
"""Rows that are cleaned together."""
MARGIN = 32
LEAST_SIDE = 40
"""Smaller pictures cannot be cleaned."""

_REPEATED_ROWS = 3


def tiles_of(picture: Picture) -> tuple[int, int]:
    return -(-picture.height // TILE), -(-picture.width // TILE)


def plane_sizes(picture: Picture) -> list[tuple[int, int]]:
    """Heights and widths."""
    layout, height, width = picture.layout, picture.height, picture.width
    chroma = -(-height >> layout.chroma_shift_y), -(-width >> layout.chroma_shift_x)
    return [(height, width), chroma, chroma]


def spare_bits(picture: Picture) -> int:
    """How many of 16 bits a planar picture leaves unused."""
    return 16 - picture.bits


def load_fine(source: Rows, y: Index, x: Index, spare: Index, width: int = WIDTH) -> Words:
    stored = load(source, y, x, width)
    return stored << (BITS - 8) if source.is_bytes else (stored << spare).unsigned_shift(16 - BITS)


@dataclass(frozen=True)
class FinePlanes:
    planes: tuple[Shorts, ...]
    """With their margins."""
    sizes: list[tuple[int, int]]

    @classmethod
    def fitting(cls, picture: Picture) -> "FinePlanes":
        sizes = plane_sizes(picture)
        shapes = ([-(-side // TILE) * TILE + 2 * MARGIN for side in size] for size in sizes)
        # Rows of an odd number of cache lines do not compete for the same places in the cache.
        return cls(tuple(aligned_words(height, width | TILE) for height, width in shapes), sizes)

    def as_picture(self, source: Picture) -> Picture:
        """With the colours of the planar `source` that was cleaned into it."""
        views = []
        for plane, (height, _) in zip(self.planes, self.sizes, strict=True):
            stride = plane.shape[1]
            views.append(
                plane.ravel()[MARGIN * stride + MARGIN :][: height * stride].reshape(-1, stride)
            )
        coding = rescaled(source.coding, 2.0 ** (BITS - source.bits))
        return Picture(tuple(views), source.width, source.height, source.layout, coding, source.hdr)


def rescaled(coding: Coding, scale: float) -> Coding:
    to_rgb, from_rgb, limits = coding
    parts = to_rgb / [scale, scale, scale, 1], from_rgb * scale, limits * scale
    return Coding(*(np.ascontiguousarray(part, np.float32) for part in parts))


def _emit_take(
    width: int, source: Rows, y: Index, x: Index, spare: Index, target: Rows, row: Index
) -> None:
    store(target, row, x + MARGIN, load_fine(source, y, x, spare, width))


_take, _take_wide = (staged(partial(_emit_take, width)) for width in (WIDTH, WIDE))


@staged
def _repeat_ends(target: Rows, row: Index, left: Index, width: Index) -> None:
    store(target, row, left - WIDTH, load_one(target, row, left))
    last = load_one(target, row, left + width - 1)
    for step in (0, WIDTH):
        store(target, row, left + width + step, last)


@staged
def _copy(plane: Rows, source_row: Index, target_row: Index, x: Index) -> None:
    store(plane, target_row, x, load(plane, source_row, x))


@inlined
def take_row(source: Stored, y: int, width: int, spare: int, target: Shorts, row: int) -> None:
    """Into a row with margins, which repeat its ends."""
    whole = width // WIDE * WIDE
    for x in range(0, whole, WIDE):
        _take_wide(source, y, x, spare, target, row)
    for x in range(whole, width, WIDTH):
        _take(source, y, min(x, width - WIDTH), spare, target, row)
    _repeat_ends(target, row, MARGIN, width)


@inlined
def fill_margins(plane: Shorts, height: int, width: int, top: int, bottom: int) -> None:
    """Repeat the picture's edge around these of its rows."""
    for y in range(top, bottom):
        _repeat_ends(plane, MARGIN + y, MARGIN, width)
    for step in range(1, _REPEATED_ROWS + 1):
        for x in range(0, plane.shape[1], WIDTH):
            if top == 0:
                _copy(plane, MARGIN, MARGIN - step, x)
            if bottom == height:
                _copy(plane, MARGIN + height - 1, MARGIN + height - 1 + step, x)


def copy_finely(source: Picture, target: FinePlanes) -> None:
    for plane, fine, size in zip(source.read_only_planes, target.planes, target.sizes, strict=True):
        _compile_copy(plane.dtype)(plane, spare_bits(source), fine, *size)


@cache
def _compile_copy(dtype: np.dtype[Any]) -> Callable[..., None]:
    return specialised(_copy_rows, repr(dtype))


def _copy_rows(source: Stored, spare: int, target: Shorts, height: int, width: int) -> None:
    for y in range(height):
        take_row(source, y, width, spare, target, MARGIN + y)
    fill_margins(target, height, width, 0, height)


@inlined
def signed(word: Any) -> int:
    """A stored word as `Words` reads it. A warp can overshoot to below 0."""
    return int(np.int16(word))
