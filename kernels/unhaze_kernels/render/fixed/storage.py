"""Between stored pixels and their luma and chroma, for a vector of 2 × 2 blocks."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from unhaze_kernels.render.blocks import sharing_chroma
from unhaze_kernels.render.fixed.units import COARSE, FINE, as_factor, green_of
from unhaze_kernels.render.picture import Layout, Picture
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.word_rows import (
    load,
    load_pairs,
    load_triples,
    store,
    store_pairs,
    store_triples,
)
from unhaze_kernels.simd.words import WIDE, Words
from unhaze_kernels.types import LUMA_WEIGHTS

FINE_BITS = (256 * FINE).bit_length() - 1
_GREY = 128


class Group(NamedTuple):
    """Pixels that share their chroma."""

    lumas: list[Words]
    red: Words
    blue: Words


class Storage(NamedTuple):
    """Whole numbers, for the kernel."""

    to_colour: Any
    """For luma, red and blue: the factors of U and V, each taken at twice fine."""
    from_colour: Any
    """For Y, U and V: the factors of red and blue."""
    limits: Any
    """The least and the greatest level of each channel of the target."""
    black: Any
    """In 8-bit levels."""


def storage_for(source: Picture, target: Picture) -> Storage:
    return _storage(target.bits, source.coding.to_rgb.tobytes(), target.coding.limits.tobytes())


@lru_cache(maxsize=8)
def _storage(bits: int, *coding: bytes) -> Storage:
    to_rgb, limits = (np.frombuffer(part, np.float32).reshape(3, -1) for part in coding)
    red, _, blue = np.eye(3) - LUMA_WEIGHTS
    to_colour = np.array([LUMA_WEIGHTS, red, blue]) @ to_rgb[:, :3] / to_rgb[0, 0]
    there, back = (
        tuple(tuple(map(as_factor, row)) for row in matrix.tolist())
        for matrix in (to_colour[:, 1:] / 2, np.linalg.inv(to_colour)[:, 1:])
    )
    whole = tuple(tuple(map(int, pair)) for pair in limits)
    return Storage(there, back, whole, whole[0][0] >> (bits - 8))


def _places(layout: Layout, rows: Sequence[Index]) -> list[tuple[Sequence[Index], bool]]:
    """For each plane: its rows, and whether a block has two values in each."""
    chroma_rows = [rows[0] >> 1] if layout.chroma_shift_y else rows
    return [(rows, True), *[(chroma_rows, not layout.chroma_shift_x)] * 2]


def load_groups(
    layout: Layout,
    bits: int,
    storage: Storage,
    planes: Sequence[Rows],
    rows: Sequence[Index],
    x: Index,
) -> list[Group]:
    """Fine, in the order of `sharing_chroma`."""
    spare = FINE_BITS - bits
    if layout.order:
        pixels = [pixel for y in rows for pixel in load_triples(planes[0], y, x * 6, WIDE)]
        return [from_rgb(*(pixel[c] << spare for c in layout.order)) for pixel in pixels]
    ys, us, vs = (
        [
            value << spare
            for y in at
            for value in (
                load_pairs(plane, y, x * 2, WIDE) if is_paired else [load(plane, y, x, WIDE)]
            )
        ]
        for plane, (at, is_paired) in zip(planes, _places(layout, rows), strict=True)
    )
    groups = []
    for indices, *chroma in zip(sharing_chroma(layout), us, vs, strict=True):
        centred = [(each - _GREY * FINE) << 1 for each in chroma]
        extra, red, blue = (
            Words.plus(*map(Words.scaled, centred, row)) for row in storage.to_colour
        )
        extra -= storage.black * FINE
        groups.append(Group([ys[index].plus(extra) for index in indices], red, blue))
    return groups


def from_rgb(red: Words, green: Words, blue: Words) -> Group:
    """From differences, so that grey stays exactly grey."""
    per_red, _, per_blue = map(as_factor, LUMA_WEIGHTS.tolist())
    luma = green + (red - green).scaled(per_red) + (blue - green).scaled(per_blue)
    return Group([luma], red - luma, blue - luma)


def store_groups(
    layout: Layout,
    bits: int,
    storage: Storage,
    planes: Sequence[Rows],
    rows: Sequence[Index],
    x: Index,
    groups: Sequence[Group],
) -> None:
    """From coarse ones."""
    steps = COARSE >> (bits - 8)

    def level(channel: int, value: Words) -> Words:
        least, greatest = storage.limits[channel]
        return value.scaled(as_factor(1 / steps)).most(least).least(greatest)

    if layout.order:
        pixels = []
        for lumas, red, blue in groups:
            chromas = red, green_of(red, blue), blue
            pixels += [[level(c, luma + chromas[c]) for c in layout.order] for luma in lumas]
        for y, even, odd in zip(rows, pixels[::2], pixels[1::2], strict=True):
            store_triples(planes[0], y, x * 6, even, odd)
        return
    levels: list[list[Words]] = [[], [], []]
    for lumas, *chroma in groups:
        extra, *colour = (
            Words.__add__(*map(Words.scaled, chroma, row)) for row in storage.from_colour
        )
        extra += storage.black * COARSE
        levels[0] += [level(0, luma + extra) for luma in lumas]
        for c, value in enumerate(colour, 1):
            levels[c].append(level(c, value + _GREY * COARSE))
    for plane, (at, is_paired), values in zip(planes, _places(layout, rows), levels, strict=True):
        for index, y in enumerate(at):
            if is_paired:
                store_pairs(plane, y, x * 2, values[2 * index], values[2 * index + 1])
            else:
                store(plane, y, x, values[index])
