"""Loads a vector of 2 × 2 blocks as words, shades them, and stores them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from unhaze_kernels.render.blocks import prefetch_block, sharing_chroma
from unhaze_kernels.render.fixed.maps import map_at
from unhaze_kernels.render.fixed.units import (
    COARSE,
    FINE,
    GAIN,
    Colour,
    FixedShader,
    as_factor,
)
from unhaze_kernels.render.picture import Coding, Layout
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.words import ONE, Words, load, load_pairs, store, total, where_any
from unhaze_kernels.types import LUMA_WEIGHTS

FINE_BITS = (256 * FINE).bit_length() - 1
_GREY = 128


class Program(NamedTuple):
    """All that one compiled render is specialised for."""

    shader: type[FixedShader]
    map_count: int
    layout: Layout
    source_bits: int


class Storage(NamedTuple):
    """Numbers for the kernel, which reach its step as `Words`."""

    to_colour: Any
    """For luma, red and blue: the factors of U and V, each taken at twice fine."""
    from_colour: Any
    """For Y, U and V: the factors of red and blue."""
    limits: Any
    """The least and the greatest level of Y, U and V."""
    extra_strength: Any


def storage_for(coding: Coding, strength: float) -> Storage:
    to_colour, from_colour, limits = _as_words(coding.to_rgb.tobytes(), coding.limits.tobytes())
    return Storage(to_colour, from_colour, limits, as_factor(strength - 1))


@lru_cache(maxsize=8)
def _as_words(*coding: bytes) -> list[tuple[tuple[int, ...], ...]]:
    to_rgb, limits = (np.frombuffer(part, np.float32).reshape(3, -1) for part in coding)
    red, _, blue = np.eye(3) - LUMA_WEIGHTS
    to_colour = np.array([LUMA_WEIGHTS, red, blue]) @ to_rgb[:, :3] / to_rgb[0, 0]
    factors = to_colour[:, 1:] / 2, np.linalg.inv(to_colour)[:, 1:]
    return [
        *(tuple(tuple(map(as_factor, row)) for row in matrix.tolist()) for matrix in factors),
        tuple(tuple(map(int, pair)) for pair in limits),
    ]


def emit_step(
    program: Program,
    source: Sequence[Rows],
    target: Sequence[Rows],
    numbers: Sequence[Any],
    constants: Sequence[Index],
    widened: Rows,
    down: Index,
    rows: Sequence[Index],
    step: Index,
    x: Index,
) -> None:
    layout, storage = program.layout, Storage(*numbers)
    maps = [map_at(widened, program.map_count, n, step, down) for n in range(program.map_count)]
    shader = program.shader(maps, [maps[0].like(constant) for constant in constants])
    for planes in (source, target):
        prefetch_block(layout, planes, rows[0] + 2, x)

    chroma_rows = [rows[0] >> 1] if layout.chroma_shift_y else rows
    places = [(rows, 2), *[(chroma_rows, 2 >> layout.chroma_shift_x)] * 2]
    ys, us, vs = (
        [each << (FINE_BITS - program.source_bits) for y in at for each in _load(plane, y, x, ways)]
        for plane, (at, ways) in zip(source, places, strict=True)
    )
    results: list[list[Words]] = [[], [], []]
    for group, u, v in zip(sharing_chroma(layout), us, vs, strict=True):
        lumas, *chroma = _shade_group(shader, storage, [ys[index] for index in group], u, v)
        for result, more in zip(results, (lumas, *chroma), strict=True):
            result += more
    for plane, (at, ways), levels in zip(target, places, results, strict=True):
        for index, y in enumerate(at):
            store(plane, y, x * ways, *levels[index * ways :][:ways])


def _load(plane: Rows, y: Index, x: Index, ways: int) -> list[Words]:
    return load_pairs(plane, y, x * 2) if ways == 2 else [load(plane, y, x)]


def _shade_group(
    shader: FixedShader, storage: Storage, ys: list[Words], u: Words, v: Words
) -> list[list[Words]]:
    """From the fine values of pixels that share their chroma, to their levels of Y, U and V."""
    black = u.like(storage.limits[0][0])
    centred = [(each - _GREY * FINE) << 1 for each in (u, v)]
    to_luma, red, blue = (Words.plus(*map(Words.scaled, centred, row)) for row in storage.to_colour)
    to_luma -= black * FINE
    toned = [shader.tone(y.plus(to_luma)) for y in ys]
    middle = total(toned).scaled((ONE + 1) // len(ys)) if len(ys) > 1 else toned[0]
    colour = shader.colour(Colour(_mean(ys).plus(to_luma), red, blue), middle)
    to_y, new_u, new_v = (
        colour.red.scaled(by_red) + colour.blue.scaled(by_blue)
        for by_red, by_blue in storage.from_colour
    )
    to_y += colour.luma - middle + black * COARSE

    restored = [*(each + to_y for each in toned), new_u + _GREY * COARSE, new_v + _GREY * COARSE]

    def blended() -> list[Words]:
        changes = (new - old.scaled(GAIN) for new, old in zip(restored, (*ys, u, v), strict=True))
        return [new + change.scaled(extra) for new, change in zip(restored, changes, strict=True)]

    extra = u.like(storage.extra_strength)
    *lumas, new_u, new_v = where_any(abs(extra), restored, blended)
    return [
        [_rounded(each).most(low).least(high) for each in channel]
        for channel, (low, high) in zip((lumas, [new_u], [new_v]), storage.limits, strict=True)
    ]


def _rounded(coarse: Words) -> Words:
    return (coarse + COARSE // 2) >> (COARSE.bit_length() - 1)


def _mean(values: list[Words]) -> Words:
    """Of one, two or four that are not negative."""
    half = len(values) // 2
    return _mean(values[:half]).mean(_mean(values[half:])) if half else values[0]
