"""Lets a kernel call Python that emits vector code, and gives that code its arguments."""

from collections.abc import Callable, Iterator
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


def _scalars(builder: Any, value: Any) -> list[Any]:
    if not isinstance(value.type, ir.Aggregate):
        return [value]
    members = (builder.extract_value(value, index) for index in range(len(value.type)))
    return [scalar for member in members for scalar in _scalars(builder, member)]


def _assembled(builder: Any, kind: Any, scalars: Iterator[Any]) -> Any:
    if not isinstance(kind, ir.Aggregate):
        return next(scalars)
    value = kind(ir.Undefined)
    for index, member in enumerate(kind.elements):
        value = builder.insert_value(value, _assembled(builder, member, scalars), index)
    return value


def _call_apart(builder: Any, value: Any, emit: Callable[[Any, Any], None]) -> None:
    """In a function of its own. The value goes as scalars, of which LLVM drops the unused."""
    scalars, module = _scalars(builder, value), builder.module
    signature = ir.FunctionType(ir.VoidType(), [each.type for each in scalars])
    function = ir.Function(module, signature, module.get_unique_name("staged"))
    function.linkage = "internal"
    function.attributes.add("noinline")
    inner = ir.IRBuilder(function.append_basic_block())
    emit(inner, _assembled(inner, value.type, iter(function.args)))
    inner.ret_void()
    builder.call(function, scalars)


def staged(
    emit: Callable[..., None], lanes: int = LANES, is_apart: bool = False
) -> Callable[..., None]:
    """Make `emit` callable from a kernel.

    Arrays reach it as `Rows`, integers as `Index`, floats as `Lanes` and tuples as lists.
    A loop that `is_apart` is not inlined, and so has all the registers to itself.
    """

    def typer(_typing_context: Any, *arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            def emit_with(builder: Any, value: Any) -> None:
                _align_the_stack(builder)
                emit(*_wrap(context, builder, signature.args[0], value, lanes))

            # Only the kernel itself can raise an error.
            if is_apart and not context.enable_boundscheck:
                _call_apart(builder, values[0], emit_with)
            else:
                emit_with(builder, values[0])
            return context.get_dummy_value()

        return types.none(types.StarArgTuple.from_types(arguments)), generate

    return cast(Callable[..., None], intrinsic(typer))
