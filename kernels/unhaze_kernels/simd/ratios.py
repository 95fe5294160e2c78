"""Division of `Words`, which processors can do only in floats."""

from functools import partial
from typing import Any

from llvmlite import ir

from unhaze_kernels.simd.words import ONE, WIDE, Words

_PAIRS = ir.VectorType(ir.IntType(32), WIDE // 2)
_FLOATS = ir.VectorType(ir.FloatType(), WIDE // 2)


def _filled(kind: Any, number: float) -> Any:
    return ir.Constant(kind, [number] * kind.count)


class Amounts:
    """The even and the odd words as floats, in a unit that cancels in a ratio."""

    def __init__(self, builder: Any, halves: list[Any]) -> None:
        self._builder, self._halves = builder, halves

    @classmethod
    def of(cls, words: Words) -> "Amounts":
        build = words.builder
        pairs = build.bitcast(words.value, _PAIRS)
        halves = build.shl(pairs, _filled(_PAIRS, 16)), build.and_(pairs, _filled(_PAIRS, -65536))
        return cls(build, [build.sitofp(half, _FLOATS) for half in halves])

    def __add__(self, other: "Amounts") -> "Amounts":
        return Amounts(self._builder, list(map(self._builder.fadd, self._halves, other._halves)))

    def __mul__(self, other: "Amounts") -> "Amounts":
        return Amounts(self._builder, list(map(self._builder.fmul, self._halves, other._halves)))

    def inverse(self) -> "Amounts":
        return Amounts(self._builder, [_filled(_FLOATS, 1)] * 2) / self

    def __truediv__(self, other: "Amounts") -> "Amounts":
        # With no flag of our own numba adds its, and LLVM then estimates, in more instructions.
        divide = partial(self._builder.fdiv, flags=("nnan",))
        return Amounts(self._builder, list(map(divide, self._halves, other._halves)))

    def least(self, other: "Amounts") -> "Amounts":
        return Amounts(self._builder, list(map(self._lesser, self._halves, other._halves)))

    def as_factor(self) -> Words:
        """A ratio that is not negative, held to 1, for `Words.scaled`."""
        build, one = self._builder, _filled(_FLOATS, ONE)
        even, odd = (
            build.fptosi(self._lesser(build.fmul(half, one), one), _PAIRS) for half in self._halves
        )
        pairs = build.or_(even, build.shl(odd, _filled(_PAIRS, 16)))
        return Words(build, build.bitcast(pairs, ir.VectorType(ir.IntType(16), WIDE)))

    def _lesser(self, first: Any, second: Any) -> Any:
        return self._builder.select(self._builder.fcmp_ordered("<", first, second), first, second)
