"""Sixteen single-precision numbers that compiled code treats as one, to test sixteen boxes at once.

LLVM maps these vectors to whatever the processor has. `+ - *` work lane by lane, and a comparison gives an
integer with one bit a lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, models, register_model, type_callable

from ..._jit import intrinsic

WIDTH = 16
Lanes = Any

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDICES = ir.VectorType(ir.IntType(32), WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _llvm(builder: Any, name: str, *args: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(args))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32")
    return builder.call(function, args)


def _bits(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(WIDTH)), ir.IntType(64))


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _define(function: Any, result: Any, emit: Callable[..., Any]) -> None:
    """Give a two-argument built-in a meaning for lanes."""

    @type_callable(function)
    def _(context: Any) -> Any:
        return lambda a, b: result if a == _LANES and b == _LANES else None

    lower_builtin(function, _LANES, _LANES)(lambda context, builder, sig, args: emit(builder, *args))


_define(operator.add, _LANES, lambda builder, a, b: builder.fadd(a, b, flags=["contract"]))
_define(operator.sub, _LANES, lambda builder, a, b: builder.fsub(a, b, flags=["contract"]))
_define(operator.mul, _LANES, lambda builder, a, b: builder.fmul(a, b, flags=["contract"]))
_define(operator.le, types.int64, lambda builder, a, b: _bits(builder, builder.fcmp_ordered("<=", a, b)))


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """One number in every lane."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        single = context.cast(builder, args[0], value, types.float32)
        first = builder.insert_element(_VECTOR(None), single, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INDICES(None))

    return _LANES(value), emit


@intrinsic
def load(_: Any, table: Any, index: Any) -> Any:
    """A row of a contiguous float32 array of shape (rows, WIDTH)."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        rows = builder.bitcast(
            context.make_array(table)(context, builder, args[0]).data, _VECTOR.as_pointer()
        )
        return builder.load(builder.gep(rows, [args[1]]), align=4)

    return _LANES(table, types.int64), emit


@intrinsic
def negative(_: Any, numbers: Any) -> Any:
    """One bit for each of WIDTH contiguous int32 that is below 0."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        data = context.make_array(numbers)(context, builder, args[0]).data
        values = builder.load(builder.bitcast(data, _INDICES.as_pointer()), align=4)
        return _bits(builder, builder.icmp_signed("<", values, _INDICES(None)))

    return types.int64(numbers), emit


@intrinsic
def lane(_: Any, a: Any, index: Any) -> Any:
    return types.float32(a, types.int64), lambda c, builder, s, args: builder.extract_element(*args)


@intrinsic
def smaller(_: Any, a: Any, b: Any) -> Any:
    return _LANES(a, b), lambda c, builder, s, args: _smaller(builder, *args)


@intrinsic
def larger(_: Any, a: Any, b: Any) -> Any:
    return _LANES(a, b), lambda c, builder, s, args: builder.select(builder.fcmp_ordered(">", *args), *args)


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    return _LANES(a), lambda c, builder, s, args: _llvm(builder, "fabs", *args)


@intrinsic
def root(_: Any, a: Any) -> Any:
    return _LANES(a), lambda c, builder, s, args: _llvm(builder, "sqrt", *args)


@intrinsic
def choose(_: Any, bits: Any, a: Any, b: Any) -> Any:
    """`a` in the lanes whose bit is set, `b` in the others."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        flags = builder.bitcast(
            builder.trunc(args[0], ir.IntType(WIDTH)), ir.VectorType(ir.IntType(1), WIDTH)
        )
        return builder.select(flags, args[1], args[2])

    return _LANES(types.int64, a, b), emit


@intrinsic
def least(_: Any, a: Any) -> Any:
    """The smallest lane."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        value = args[0]
        for stride in (8, 4, 2, 1):
            swapped = builder.shuffle_vector(value, value, _INDICES([i ^ stride for i in range(WIDTH)]))
            value = _smaller(builder, value, swapped)
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float32(a), emit


@intrinsic
def first_lane(_: Any, bits: Any) -> Any:
    """The index of the lowest bit that is set. There must be one."""
    return types.int64(types.int64), lambda c, builder, s, args: builder.cttz(args[0], cgutils.true_bit)


@intrinsic
def count_lanes(_: Any, bits: Any) -> Any:
    """The number of bits that are set."""
    return types.int64(types.int64), lambda c, builder, s, args: builder.ctpop(args[0])
