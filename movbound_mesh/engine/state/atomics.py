"""Counters that threads share, and a barrier made of them."""

import sys
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from ..._arrays import Ints
from ..._jit import intrinsic, routine

DISMISSED = 1  # the entry, after the count of arrivals, that calls a barrier off
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


def _address(context: Any, builder: Any, sig: Any, args: Any) -> Any:
    return builder.gep(context.make_array(sig.args[0])(context, builder, args[0]).data, [args[1]])


@intrinsic
def fetch_add(_: Any, counters: Any, index: Any, amount: Any) -> Any:
    """Add to an entry of a contiguous int64 array, counted flat, and return what it was."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.atomic_rmw("add", _address(context, builder, sig, args), args[2], "acq_rel")

    return types.int64(counters, types.int64, types.int64), emit


@intrinsic
def _peek(_: Any, counters: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        return builder.load_atomic(_address(context, builder, sig, args), "acquire", 8)

    return types.int64(counters, types.int64), emit


@intrinsic
def _give_way(_: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(32), [])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, _YIELD), [])

    return types.int32(), emit


@routine
def barrier(arrivals: Ints, team: int) -> bool:
    """Wait for the rest of the team. False if it has been dismissed, or has not come after many minutes."""
    everyone = (fetch_add(arrivals, 0, 1) // team + 1) * team
    for spin in range(1 << 32):
        if _peek(arrivals, 0) >= everyone:
            return True
        if _peek(arrivals, DISMISSED):
            break
        if spin > 2000:
            _give_way()
    return False
