"""Vector loads and stores, which convert between an array's own type and `Lanes`."""

from collections.abc import Sequence
from copy import copy
from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from unhaze_kernels.simd.lanes import Lanes
from unhaze_kernels.simd.loops import INDEX, Index, Position, as_index

_WORD = ir.IntType(32)
_CACHE_LINE_BITS = 512


def shuffle(builder: Any, first: Any, second: Any, order: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_WORD, len(order)), list(order))
    return builder.shuffle_vector(first, second, mask)


def broadcast(builder: Any, scalar: Any, count: int) -> Any:
    blank = ir.Constant(ir.VectorType(scalar.type, count), ir.Undefined)
    vector = builder.insert_element(blank, scalar, _WORD(0))
    return shuffle(builder, vector, vector, [0] * count)


def splat(builder: Any, scalar: Any, lanes: int) -> Lanes:
    return Lanes(builder, broadcast(builder, scalar, lanes))


class Rows:
    """A C-contiguous array of uint8, uint16 or float32, whose last dimension runs along a row."""

    def __init__(self, context: Any, builder: Any, array_type: Any, value: Any, lanes: int) -> None:
        if array_type.layout != "C":
            raise TypeError(f"staged code takes contiguous rows, not {array_type}")
        self._context, self.builder, self.lanes = context, builder, lanes
        self._floats, self._words = (ir.VectorType(each, lanes) for each in (ir.FloatType(), _WORD))
        self._array = context.make_array(array_type)(context, builder, value)
        *others, self._width = cgutils.unpack_tuple(builder, self._array.shape)
        self._height = reduce(builder.mul, others, INDEX(1))
        self._element = context.get_data_type(array_type.dtype)
        self._whole = isinstance(array_type.dtype, types.Integer)
        self._bits: int = array_type.dtype.bitwidth
        self.is_bytes = array_type.dtype == types.uint8

    def flat(self) -> "Rows":
        """The same memory as one long row."""
        flat = copy(self)
        flat._height, flat._width = INDEX(1), self._array.nitems
        return flat

    def load(self, row: Position, column: Position) -> Any:
        return self.deal(row, column, 1)[0]

    def deal(self, row: Position, column: Position, ways: int) -> list[Lanes]:
        """Read `ways` × `lanes` values, and deal them out in turn to `ways` vectors."""
        build = self.builder
        run = build.load(self.pointer(row, column, ways * self.lanes), align=1)
        if not self._whole:
            return [Lanes(build, part) for part in self._split(run, ways)]
        if ways % 2:
            return [
                Lanes(build, build.uitofp(part, self._floats)) for part in self._split(run, ways)
            ]
        # Neighbours travel as one wider number: masks and shifts are cheaper than shuffles.
        bits = self._bits
        pairs = build.bitcast(run, ir.VectorType(ir.IntType(2 * bits), ways // 2 * self.lanes))
        halves = []
        for pair in self._split(pairs, ways // 2):
            wide = build.zext(pair, self._words) if bits < 16 else pair
            halves += [
                build.and_(wide, self._each((1 << bits) - 1)),
                build.lshr(wide, self._each(bits)),
            ]
        return [Lanes(build, build.sitofp(half, self._floats)) for half in halves]

    def store(self, row: Position, column: Position, *parts: Any) -> None:
        """Interleave and write. Whole-number arrays truncate, and need values within range."""
        build = self.builder
        vectors = [part.value for part in parts]
        if self._whole:
            bits = self._bits
            vectors = [build.fptosi(vector, self._words) for vector in vectors]
            if len(vectors) % 2 == 0:
                pairs = zip(vectors[::2], vectors[1::2], strict=True)
                vectors = [build.or_(low, build.shl(high, self._each(bits))) for low, high in pairs]
                bits *= 2
            narrow = ir.VectorType(ir.IntType(bits), self.lanes)
            vectors = [build.trunc(vector, narrow) for vector in vectors]
        pointer = self.pointer(row, column, len(parts) * self.lanes)
        build.store(
            build.bitcast(self._interleave(vectors), pointer.type.pointee), pointer, align=1
        )

    def store_one(self, row: Position, column: Position, lanes: Lanes) -> None:
        """The first lane, to an array of floats."""
        first = self.builder.extract_element(lanes.value, _WORD(0))
        self.builder.store(first, self._address(row, column, 1))

    def prefetch(self, row: Position, column: Position, is_soon: bool = True) -> None:
        """Start fetching a cache line. The place may lie outside the array.

        Unless the line `is_soon` needed, it comes only as far as the second cache.
        """
        build, pointer = self.builder, ir.PointerType(ir.IntType(8))
        signature = ir.FunctionType(ir.VoidType(), [pointer, _WORD, _WORD, _WORD])
        function = cgutils.get_or_insert_function(build.module, signature, "llvm.prefetch.p0")
        address = build.bitcast(self._address(row, column, 0), pointer)
        build.call(function, [address, _WORD(0), _WORD(3 if is_soon else 2), _WORD(1)])

    def prefetch_run(self, row: Position, column: Index, count: int, is_soon: bool = True) -> None:
        """For a loop that takes so many values at a step."""
        for offset in range(0, count, _CACHE_LINE_BITS // self._bits):
            self.prefetch(row, column + offset, is_soon)

    def constants(self, height: int, width: int) -> list[list[Lanes]]:
        """A small matrix, each float in every lane. It must not change while the kernel runs."""

        def read(row: int, column: int) -> Lanes:
            scalar = self.builder.load(self._address(row, column, 1))
            scalar.set_metadata("invariant.load", self.builder.module.add_metadata([]))
            return splat(self.builder, scalar, self.lanes)

        return [[read(row, column) for column in range(width)] for row in range(height)]

    def filled(self, number: float) -> Lanes:
        return splat(self.builder, ir.FloatType()(number), self.lanes)

    def scalar(self, row: Position, column: Position) -> Lanes:
        """One float in every lane."""
        return splat(self.builder, self.builder.load(self._address(row, column, 1)), self.lanes)

    def index(self, row: Position, column: Position) -> Index:
        """One signed whole number."""
        build = self.builder
        return Index(build, build.sext(build.load(self._address(row, column, 1)), INDEX))

    def _address(self, row: Position, column: Position, count: int) -> Any:
        build = self.builder
        height, width = self._height, self._width
        y, x = as_index(row), as_index(column)
        if count and self._context.enable_boundscheck:
            for index, size in ((y, height), (x, width), (build.add(x, INDEX(count - 1)), width)):
                cgutils.do_boundscheck(self._context, build, index, size)
        return build.gep(self._array.data, [build.add(build.mul(y, width), x)])

    def pointer(self, row: Position, column: Position, count: int) -> Any:
        """To a vector of `count` values of the array's own type."""
        run = ir.VectorType(self._element, count)
        return self.builder.bitcast(self._address(row, column, count), ir.PointerType(run))

    def _split(self, run: Any, ways: int) -> list[Any]:
        return [
            shuffle(self.builder, run, run, range(way, ways * self.lanes, ways))
            for way in range(ways)
        ]

    def _interleave(self, vectors: list[Any]) -> Any:
        ways = len(vectors)
        while len(vectors) > 1:
            vectors = vectors + vectors[-1:] * (len(vectors) % 2)
            both = range(2 * vectors[0].type.count)
            pairs = zip(vectors[::2], vectors[1::2], strict=True)
            vectors = [shuffle(self.builder, first, second, both) for first, second in pairs]
        order = [way * self.lanes + lane for lane in range(self.lanes) for way in range(ways)]
        return shuffle(self.builder, vectors[0], vectors[0], order)

    def _each(self, number: int) -> Any:
        return self._words([number] * self.lanes)
