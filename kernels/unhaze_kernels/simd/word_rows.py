"""Loads and stores of `Words`."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from llvmlite import ir

from unhaze_kernels.simd.loops import Position
from unhaze_kernels.simd.rows import Rows, shuffle
from unhaze_kernels.simd.words import WIDE, WIDTH, Words, filled

_SHORT, _INT = ir.IntType(16), ir.IntType(32)


def _widened(builder: Any, run: Any) -> Any:
    words = ir.VectorType(_SHORT, run.type.count)
    return run if run.type == words else builder.zext(run, words)


def load(rows: Rows, row: Position, column: Position, width: int = WIDTH) -> Words:
    """From an array of bytes or of 16-bit numbers."""
    run = rows.builder.load(rows.pointer(row, column, width), align=1)
    return Words(rows.builder, _widened(rows.builder, run))


def load_pairs(rows: Rows, row: Position, column: Position, width: int = WIDTH) -> list[Words]:
    """The even and the odd values of twice the width."""
    build, pointer = rows.builder, rows.pointer(row, column, 2 * width)
    if pointer.type.pointee.element == _SHORT:
        return load(rows, row, column, width).dealt(load(rows, row, column + width, width))
    return _even_and_odd(build, build.load(pointer, align=1))


def load_triples(
    rows: Rows, row: Position, column: Position, width: int
) -> list[tuple[Words, ...]]:
    """The even and the odd pixels of three bytes each, of twice the width."""
    build = rows.builder
    run = build.load(rows.pointer(row, column, 6 * width), align=1)
    channels = (shuffle(build, run, run, range(first, 6 * width, 3)) for first in range(3))
    return list(zip(*(_even_and_odd(build, channel) for channel in channels), strict=True))


def _even_and_odd(builder: Any, run: Any) -> list[Words]:
    pairs = Words(builder, builder.bitcast(run, ir.VectorType(_SHORT, run.type.count // 2)))
    even = builder.and_(pairs.value, pairs.like(255).value)
    return [Words(builder, even), pairs.unsigned_shift(8)]


def _as_bytes(even: Words, odd: Words) -> Any:
    return even.builder.bitcast(
        (even + (odd << 8)).value, ir.VectorType(ir.IntType(8), 2 * even.width)
    )


def load_one(rows: Rows, row: Position, column: Position, width: int = WIDTH) -> Words:
    """One value in every lane."""
    build = rows.builder
    run = _widened(build, build.load(rows.pointer(row, column, 1), align=1))
    return filled(build, build.extract_element(run, _INT(0)), width)


load_wide, load_one_wide = (partial(each, width=WIDE) for each in (load, load_one))


def store(rows: Rows, row: Position, column: Position, words: Words) -> None:
    """An array of bytes needs values within its range."""
    build, pointer = rows.builder, rows.pointer(row, column, words.width)
    value = build.trunc(words.value, pointer.type.pointee) if rows.is_bytes else words.value
    build.store(value, pointer, align=1)


def store_pairs(rows: Rows, row: Position, column: Position, even: Words, odd: Words) -> None:
    build, width = rows.builder, even.width
    order = [side * width + lane for lane in range(width) for side in (0, 1)]
    run = _as_bytes(even, odd) if rows.is_bytes else shuffle(build, even.value, odd.value, order)
    build.store(run, rows.pointer(row, column, 2 * width), align=1)


def store_triples(
    rows: Rows, row: Position, column: Position, even: Sequence[Words], odd: Sequence[Words]
) -> None:
    build, (first, second, third) = rows.builder, map(_as_bytes, even, odd)
    count = first.type.count
    both = range(2 * count)
    order = [channel * count + pixel for pixel in range(count) for channel in range(3)]
    run = shuffle(
        build, shuffle(build, first, second, both), shuffle(build, third, third, both), order
    )
    build.store(run, rows.pointer(row, column, 3 * count), align=1)
