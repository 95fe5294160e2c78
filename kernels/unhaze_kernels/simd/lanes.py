"""A vector of float32 whose arithmetic emits LLVM instructions."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

from unhaze_kernels.jit import cpu_features

# With AVX2 that is two registers, whose instructions fill each other's waits.
LANES = 16 if "+avx2" in cpu_features() else 8
WIDE_LANES = 32 if "+avx512f" in cpu_features().split(",") else LANES
"""Two registers with AVX-512 too, for rows that are long enough."""

# No reassociation: it would undo the sharing of chroma terms between a block's four pixels.
_FAST = ("nnan", "ninf", "nsz", "contract")
_MANTISSA_BITS, _EXPONENT_BIAS = 23, 127
# log(1 + x) / x for x in 0..1, highest power first; the logarithm is within 1e-4.
_LOG_SERIES = (-0.0558, 0.2187, -0.4664, 0.9966)
_STEP = 2.0**-_MANTISSA_BITS
# The same less the straight line, for the mantissa as a whole number.
_LOG_BEND = (np.array(_LOG_SERIES) - [0, 0, 0, math.log(2)]) * _STEP ** np.arange(4, 0, -1)


def _operator(name: str, *, swapped: bool = False) -> Callable[["Lanes", Any], "Lanes"]:
    def apply(self: "Lanes", other: Any) -> "Lanes":
        pair = (self.value, self.like(other).value)
        operands = pair[::-1] if swapped else pair
        return Lanes(self.builder, getattr(self.builder, name)(*operands, flags=_FAST))

    return apply


class Lanes:
    """Supports + − × / < >, and NumPy's `minimum`, `maximum`, `abs`, `sqrt` and `log`."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value
        self.width: int = value.type.count

    def like(self, other: Any) -> "Lanes":
        """`other` as lanes: a number fills all of them, and a list gives one each."""
        if isinstance(other, Lanes):
            return other
        values = np.broadcast_to(np.asarray(other, np.float32), self.width)
        return Lanes(self.builder, ir.Constant(self.value.type, values.tolist()))

    __add__, __radd__ = _operator("fadd"), _operator("fadd", swapped=True)
    __sub__, __rsub__ = _operator("fsub"), _operator("fsub", swapped=True)
    __mul__, __rmul__ = _operator("fmul"), _operator("fmul", swapped=True)
    __truediv__, __rtruediv__ = _operator("fdiv"), _operator("fdiv", swapped=True)

    def __neg__(self) -> "Lanes":
        return 0 - self

    def __abs__(self) -> "Lanes":
        return self._call("fabs")

    def __lt__(self, other: Any) -> "Lanes":
        """1 or 0, as a NumPy comparison is in arithmetic."""
        holds = self.builder.fcmp_ordered("<", self.value, self.like(other).value, flags=_FAST)
        return Lanes(
            self.builder, self.builder.select(holds, self.like(1).value, self.like(0).value)
        )

    def __gt__(self, other: Any) -> "Lanes":
        return self.like(other) < self

    def __array_ufunc__(self, ufunc: np.ufunc, _method: str, *inputs: Any) -> "Lanes":
        return _UFUNCS[ufunc](*map(self.like, inputs))

    def _call(self, name: str) -> "Lanes":
        signature = ir.FunctionType(self.value.type, [self.value.type])
        function = cgutils.get_or_insert_function(
            self.builder.module, signature, f"llvm.{name}.v{self.width}f32"
        )
        return Lanes(self.builder, self.builder.call(function, [self.value]))

    def _either(self, comparison: str, other: "Lanes") -> "Lanes":
        mine = self.builder.fcmp_ordered(comparison, self.value, other.value, flags=_FAST)
        return Lanes(self.builder, self.builder.select(mine, self.value, other.value, flags=_FAST))

    def _log(self) -> "Lanes":
        """A float's bits are nearly its logarithm. A polynomial in its mantissa gives the rest."""
        build, floats = self.builder, self.value.type
        bits = build.bitcast(self.value, ir.VectorType(ir.IntType(32), self.width))
        fraction = build.and_(bits, bits.type([(1 << _MANTISSA_BITS) - 1] * self.width))
        whole, part = (Lanes(build, build.sitofp(each, floats)) for each in (bits, fraction))
        series = self.like(_LOG_BEND[0])
        for coefficient in _LOG_BEND[1:]:
            series = series * part + coefficient
        return series * part + (whole * (math.log(2) * _STEP) - _EXPONENT_BIAS * math.log(2))


_UFUNCS: dict[np.ufunc, Callable[..., Lanes]] = {
    np.add: Lanes.__add__,
    np.subtract: Lanes.__sub__,
    np.multiply: Lanes.__mul__,
    np.divide: Lanes.__truediv__,
    np.absolute: abs,
    np.minimum: lambda a, b: a._either("<", b),
    np.maximum: lambda a, b: a._either(">", b),
    np.sqrt: lambda a: a._call("sqrt"),
    np.log: Lanes._log,
}
