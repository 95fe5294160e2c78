"""A vector of 16-bit whole numbers, for filters that floats would make twice as slow."""

from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

from llvmlite import binding, ir
from numba.core import cgutils

from unhaze_kernels.jit import cpu_features
from unhaze_kernels.simd.loops import Index, Position
from unhaze_kernels.simd.rows import Rows, broadcast, shuffle

WIDTH = 16
"""For work on patches, whose size must not depend on the processor."""
WIDE = 32 if "+avx512bw" in cpu_features().split(",") else WIDTH
"""For work along rows, whose results are the same at either width."""
ONE = 32767
"""As a factor of `scaled`."""

_SHORT, _INT = ir.IntType(16), ir.IntType(32)
_X86_NAMES = {16: "llvm.x86.avx2.{}", 32: "llvm.x86.avx512.{}.512"}


def _call(builder: Any, name: str, result: Any, *operands: Any) -> Any:
    signature = ir.FunctionType(result, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), operands)


def _instruction(name: str) -> Callable[["Words", "Operand"], "Words"]:
    def apply(self: "Words", other: "Operand") -> "Words":
        return Words(self.builder, getattr(self.builder, name)(self.value, self.like(other).value))

    return apply


def _intrinsic(name: str) -> Callable[["Words", "Operand"], "Words"]:
    def apply(self: "Words", other: "Operand") -> "Words":
        return self._through(name, self.like(other).value)

    return apply


class Words:
    """Signed, and + − × wrap around."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value
        self.width: int = value.type.count

    def like(self, other: "Operand") -> "Words":
        if isinstance(other, Words):
            return other
        if isinstance(other, Index):
            return filled(self.builder, self.builder.trunc(other.value, _SHORT), self.width)
        return Words(self.builder, ir.Constant(self.value.type, [other] * self.width))

    def _through(self, intrinsic: str, operand: Any) -> "Words":
        name = f"llvm.{intrinsic}.v{self.width}i16"
        return Words(self.builder, _call(self.builder, name, self.value.type, self.value, operand))

    __add__, __sub__, __mul__ = _instruction("add"), _instruction("sub"), _instruction("mul")
    __lshift__, __rshift__ = _instruction("shl"), _instruction("ashr")
    unsigned_shift = _instruction("lshr")
    least, most = _intrinsic("smin"), _intrinsic("smax")
    plus = _intrinsic("sadd.sat")
    """Stops at the ends of the range, as `minus` does."""
    minus = _intrinsic("ssub.sat")
    over = _intrinsic("usub.sat")
    """The difference, or 0. Neither may be negative."""

    def __neg__(self) -> "Words":
        return self.like(0) - self

    def __abs__(self) -> "Words":
        return self._through("abs", ir.IntType(1)(0))

    def within(self, limit: "Operand") -> "Words":
        return self.least(limit).most(-self.like(limit))

    def mean(self, other: "Words") -> "Words":
        """Of unsigned numbers, rounded up."""
        return self._rounded(other, "pavg.w", "urhadd", "zext", "add", 1)

    def scaled(self, factor: "Operand") -> "Words":
        """Times `factor` / 32768, rounded."""
        return self._rounded(self.like(factor), "pmul.hr.sw", "sqrdmulh", "sext", "mul", 15)

    def _rounded(
        self, other: "Words", x86: str, arm: str, widening: str, operation: str, bits: int
    ) -> "Words":
        """LLVM does not reliably find these instructions by itself."""
        build, pair, kind = self.builder, (self.value, other.value), self.value.type
        if "+avx2" in cpu_features().split(","):
            return Words(build, _call(build, _X86_NAMES[self.width].format(x86), kind, *pair))
        if binding.get_process_triple().startswith(("aarch64", "arm64")):
            name, half = f"llvm.aarch64.neon.{arm}.v8i16", ir.VectorType(_SHORT, 8)
            low, high = (
                _call(build, name, half, *(shuffle(build, each, each, part) for each in pair))
                for part in (range(8), range(8, 16))
            )
            return Words(build, shuffle(build, low, high, range(WIDTH)))
        wide = ir.VectorType(_INT, WIDTH)
        exact = getattr(build, operation)(*(getattr(build, widening)(each, wide) for each in pair))
        raised = build.add(exact, ir.Constant(wide, [1 << (bits - 1)] * WIDTH))
        return Words(
            build, build.trunc(build.ashr(raised, ir.Constant(wide, [bits] * WIDTH)), kind)
        )

    def times(self, other: "Operand") -> "Sums":
        """Exact products, of which neighbours are added."""
        build, wide = self.builder, ir.VectorType(_INT, WIDTH)
        product = build.mul(build.sext(self.value, wide), build.sext(self.like(other).value, wide))
        halves = (shuffle(build, product, product, range(first, WIDTH, 2)) for first in (0, 1))
        return Sums(build, build.add(*halves))

    def store_greatest(self, words: Rows, row: Position, column: Position) -> None:
        greatest = _call(self.builder, "llvm.vector.reduce.smax.v16i16", _SHORT, self.value)
        self.builder.store(
            greatest, self.builder.bitcast(words.pointer(row, column, 1), _SHORT.as_pointer())
        )

    def then(self, other: "Words") -> "Words":
        """The first half of these, and the second of the other."""
        order = [lane + self.width * (2 * lane >= self.width) for lane in range(self.width)]
        return Words(self.builder, shuffle(self.builder, self.value, other.value, order))

    def joined(self, following: "Words") -> "Words":
        """Both, in a vector of twice the width."""
        order = range(2 * self.width)
        return Words(self.builder, shuffle(self.builder, self.value, following.value, order))

    def dealt(self, following: "Words") -> list["Words"]:
        """The even and the odd values of both."""
        orders = (range(first, 2 * self.width, 2) for first in (0, 1))
        return [
            Words(self.builder, shuffle(self.builder, self.value, following.value, order))
            for order in orders
        ]


Operand = Words | Index | int


class Sums:
    """32-bit running totals."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(self.builder, self.builder.add(self.value, other.value))


def store_totals(values: Sequence[Sums], floats: Rows, row: Position, column: int) -> None:
    """Up to eight, side by side. That takes far fewer steps than one at a time."""
    build, lanes = floats.builder, WIDTH // 2
    vectors = [build.sitofp(each.value, ir.VectorType(ir.FloatType(), lanes)) for each in values]
    for _ in range(lanes.bit_length() - 1):
        vectors += vectors[-1:] * (len(vectors) % 2)
        vectors = [
            build.fadd(*(shuffle(build, *pair, range(first, 2 * lanes, 2)) for first in (0, 1)))
            for pair in zip(vectors[::2], vectors[1::2], strict=True)
        ]
    totals = shuffle(build, vectors[0], vectors[0], range(len(values)))
    build.store(totals, floats.pointer(row, column, len(values)), align=4)


def where_any(
    excess: Words, usual: Sequence[Words], rare: Callable[[], Sequence[Words]]
) -> list[Words]:
    """`usual`, unless some lane of `excess` is above 0. Only then is `rare` worked out."""
    build = excess.builder
    lanes = build.icmp_signed(">", excess.value, excess.like(0).value)
    slots = [cgutils.alloca_once_value(build, each.value) for each in usual]
    has_any = cgutils.is_not_null(build, build.bitcast(lanes, ir.IntType(excess.width)))
    with build.if_then(has_any, likely=False):
        for slot, each in zip(slots, rare(), strict=True):
            build.store(each.value, slot)
    return [Words(build, build.load(slot)) for slot in slots]


def total(values: Sequence[Words]) -> Words:
    """Stops at the ends of the range."""
    return reduce(Words.plus, values)


def filled(builder: Any, scalar: Any, width: int) -> Words:
    return Words(builder, broadcast(builder, scalar, width))
