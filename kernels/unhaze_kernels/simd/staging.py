"""Lets a kernel call Python that emits vector code, and gives that code its arguments."""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from unhaze_kernels.simd.lanes import LANES
from unhaze_kernels.simd.loops import Index
from unhaze_kernels.simd.rows import Rows, splat


def _wrap(context: Any, builder: Any, kind: Any, value: Any, lanes: int) -> Any:
    if isinstance(kind, types.Array):
        return Rows(context, builder, kind, value, lanes)
    if isinstance(kind, types.Integer):
        return Index(builder, context.cast(builder, value, kind, types.int64))
    if isinstance(kind, types.Float):
        return splat(builder, context.cast(builder, value, kind, types.float32), lanes)
    members = zip(kind, cgutils.unpack_tuple(builder, value), strict=True)
    return [_wrap(context, builder, *member, lanes) for member in members]


def _align_the_stack(builder: Any) -> None:
    """Otherwise the vectors that LLVM spills there straddle cache lines, and load at half speed."""
    slot = cgutils.alloca_once(builder, ir.IntType(32))
    slot.align = 64
    keep = ir.InlineAsm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", side_effect=True)
    with builder.goto_entry_block():
        builder.call(keep, [slot])


def staged(emit: Callable[..., None], lanes: int = LANES) -> Callable[..., None]:
    """Make `emit` callable from a kernel.

    Arrays reach it as `Rows`, integers as `Index`, floats as `Lanes` and tuples as lists.
    """

    def typer(_typing_context: Any, *arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            _align_the_stack(builder)
            emit(*_wrap(context, builder, signature.args[0], values[0], lanes))
            return context.get_dummy_value()

        return types.none(types.StarArgTuple.from_types(arguments)), generate

    return cast(Callable[..., None], intrinsic(typer))
