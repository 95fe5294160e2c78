"""Whole numbers and loops that exist when the kernel runs, and not just while it is compiled."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

from unhaze_kernels.simd.lanes import LANES, Lanes

INDEX = ir.IntType(64)


class Index:
    """A whole number that is known only when the kernel runs."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def __add__(self, other: "Position") -> "Index":
        return Index(self.builder, self.builder.add(self.value, as_index(other)))

    def __sub__(self, other: "Position") -> "Index":
        return Index(self.builder, self.builder.sub(self.value, as_index(other)))

    def __mul__(self, other: "Position") -> "Index":
        return Index(self.builder, self.builder.mul(self.value, as_index(other)))

    def like(self, number: int) -> "Index":
        return Index(self.builder, as_index(number))

    def clamped(self, low: "Position", high: "Position") -> "Index":
        build, value = self.builder, self.value
        for comparison, limit in ((">", as_index(low)), ("<", as_index(high))):
            value = build.select(build.icmp_signed(comparison, value, limit), value, limit)
        return Index(build, value)

    def __and__(self, mask: int) -> "Index":
        return Index(self.builder, self.builder.and_(self.value, as_index(mask)))

    def __rshift__(self, bits: int) -> "Index":
        return Index(self.builder, self.builder.ashr(self.value, as_index(bits)))


Position = Index | int


def as_index(position: Position) -> Any:
    return position.value if isinstance(position, Index) else INDEX(position)


def fold(
    first: int,
    end: Position,
    start: Sequence[Any],
    step: Callable[[Index, list[Any]], list[Any]],
) -> list[Any]:
    """A loop at run time, which carries its values in registers."""
    builder = start[0].builder
    slots = [cgutils.alloca_once_value(builder, lanes.value) for lanes in start]

    def current() -> list[Any]:
        pairs = zip(start, slots, strict=True)
        return [type(lanes)(builder, builder.load(slot)) for lanes, slot in pairs]

    with cgutils.for_range(builder, as_index(end), start=INDEX(first)) as loop:
        for lanes, slot in zip(step(Index(builder, loop.index), current()), slots, strict=True):
            builder.store(lanes.value, slot)
    return current()


def repeat(count: Index, body: Callable[[Index], None]) -> None:
    """A loop at run time, which carries nothing."""
    with cgutils.for_range(count.builder, count.value) as loop:
        body(Index(count.builder, loop.index))


def each_vector(builder: Any, size: Index, body: Callable[[Index], None]) -> None:
    """A loop at run time. The last step overlaps the one before it, so there is no scalar tail."""
    last = (size - LANES).value
    with cgutils.for_range_slice(builder, INDEX(0), size.value, INDEX(LANES)) as (x, _):
        body(Index(builder, builder.select(builder.icmp_signed("<", x, last), x, last)))


def summed(terms: Callable[[Position], list[Lanes]], count: Position) -> list[Lanes]:
    """Several sums at once, of at least one term each."""
    return fold(1, count, terms(0), lambda at, sums: list(map(Lanes.__add__, sums, terms(at))))
