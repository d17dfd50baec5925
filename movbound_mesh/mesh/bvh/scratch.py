"""Working through short lists at full speed: stack memory, and choices with no branch."""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.np.arrayobj import populate_array

from ..._jit import inline, intrinsic
from ..vec import Vec

BLOCK = 256  # the most particles, or paths, that are worked on together
PITCH = BLOCK + 16  # of the rows of a table with a column for each; a power of two would clash in the cache


@intrinsic
def scratch(_: Any, size: Any, dtype: Any) -> Any:
    """An array of `size` uninitialised numbers or records on the call stack. `size` is a constant."""
    if not isinstance(size, types.IntegerLiteral):
        return None
    kind = types.Array(dtype.dtype, 1, "C")

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        item = context.get_data_type(kind.dtype)
        with builder.goto_entry_block():
            data = builder.alloca(item, size.literal_value)
        data.align = 64
        array, width = context.make_array(kind)(context, builder), context.get_abi_sizeof(item)
        shape, strides = ([cgutils.intp_t(number)] for number in (size.literal_value, width))
        return populate_array(array, data, shape, strides, width, None)._getvalue()

    return kind(size, dtype), emit


@intrinsic
def at(_: Any, array: Any, index: Any) -> Any:
    """`array[index]` for an index that is not negative, which spares the test for that."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        unsigned = array.dtype(array, types.uint64)
        return context.get_function(operator.getitem, unsigned)(builder, args)

    return array.dtype(array, types.int64), emit


@intrinsic
def pick(_: Any, condition: Any, a: Any, b: Any) -> Any:
    """`a if condition else b` for single numbers, with no branch that the processor could guess wrong."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        chosen = builder.select(*args)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return a(types.boolean, a, a), emit


@inline
def append_if(items: Any, count: int, item: int, wanted: bool) -> int:
    """Add to a list of `count` items, and return its new length. The next entry is written to either way."""
    items[np.uint64(count)] = item
    return count + wanted


@inline
def column(table: Any, i: int) -> Vec:
    """Column i of a (3, PITCH) table. Loops over such columns compile to vector instructions."""
    return Vec(table[0, np.uint64(i)], table[1, np.uint64(i)], table[2, np.uint64(i)])


@inline
def put_column(table: Any, i: int, a: Vec) -> None:
    table[0, np.uint64(i)], table[1, np.uint64(i)], table[2, np.uint64(i)] = a.x, a.y, a.z


@inline
def in_vectors(count: int) -> int:
    """A count rounded up to whole vectors. What is computed in the spare columns is never used."""
    return min((count + 15) & -16, BLOCK)


@intrinsic
def prefetch(_: Any, record: Any) -> Any:
    """Start to bring a record into the cache."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        start, number = builder.bitcast(args[0], cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in (*range(0, record.size - 1, 64), record.size - 1):
            builder.call(function, [builder.gep(start, [number(offset)]), number(0), number(3), number(1)])
        return context.get_dummy_value()

    return types.none(record), emit
