"""Loads a vector of 2 × 2 blocks as words, shades them, and stores them."""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

from unhaze_kernels.render.blocks import prefetch_block
from unhaze_kernels.render.fixed.maps import map_at
from unhaze_kernels.render.fixed.storage import Group, Storage, load_groups, store_groups
from unhaze_kernels.render.fixed.units import GAIN, Colour, FixedShader
from unhaze_kernels.render.picture import Layout
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows
from unhaze_kernels.simd.words import ONE, WIDE, Words, where_any

_SIGN = -(2**15)


class Program(NamedTuple):
    """All that one compiled render is specialised for."""

    shader: type[FixedShader]
    map_count: int
    source: Layout
    source_bits: int
    target: Layout


def emit_step(
    program: Program,
    source: Sequence[Rows],
    target: Sequence[Rows],
    numbers: Sequence[Any],
    constants: Sequence[Index],
    extra_strength: Index,
    widened: Rows,
    down: Index,
    rows: Sequence[Index],
    step: Index,
    x: Index,
) -> None:
    """`extra_strength` is the strength less 1, as a factor."""
    storage = Storage(*numbers)
    maps = [map_at(widened, program.map_count, n, step, down) for n in range(program.map_count)]
    shader = program.shader(maps, [maps[0].like(constant) for constant in constants])
    prefetch_block(program.source, source, rows[0] + 2, x, WIDE)
    prefetch_block(program.target, target, rows[0] + 2, x, WIDE)
    groups = load_groups(program.source, program.source_bits, storage, source, rows, x)
    results = [_blend(_shade(shader, group), group, extra_strength) for group in groups]
    store_groups(program.target, storage, target, rows, x, results)


def _shade(shader: FixedShader, given: Group) -> Group:
    toned = [shader.tone(luma) for luma in given.lumas]
    # Toned lumas are so small that their sum cannot overflow.
    middle = reduce(Words.plus, toned).scaled(ONE // len(toned) + 1) if len(toned) > 1 else toned[0]
    colour = shader.colour(Colour(_mean(given.lumas), given.red, given.blue), middle)
    return Group([each + (colour.luma - middle) for each in toned], colour.red, colour.blue)


def _blend(restored: Group, given: Group, extra_strength: Index) -> Group:
    news, olds = ([*group.lumas, group.red, group.blue] for group in (restored, given))
    extra = given.red.like(extra_strength)

    def blended() -> list[Words]:
        pairs = zip(news, olds, strict=True)
        return [new + (new - old.scaled(GAIN)).scaled(extra) for new, old in pairs]

    *lumas, red, blue = where_any(abs(extra), news, blended)
    return Group(lumas, red, blue)


def _mean(values: list[Words]) -> Words:
    """Of one, two or four, which are made unsigned for it."""
    values = [value + _SIGN for value in values]
    while len(values) > 1:
        values = list(map(Words.mean, values[::2], values[1::2]))
    return values[0] + _SIGN
