"""The decorators that compile kernels, and the only place where compiler flags are set.

No fast-math flag is used, so arithmetic that decides a result is the same wherever it is inlined.
"""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba
import numba.extending
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.caching import FunctionCache, NullCache

from . import errors
from ._linking import KernelCompiler, RoutineCompiler

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = __name__.partition(".")[0]
# Without numba's runtime nothing can be allocated, but there is no reference counting either, whose atomic
# updates are slow and make threads collide.
_LEAN = {"_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return _cached(_compile(function, nogil=True))


def lean_kernel(function: Function) -> Function:
    """A `kernel` that allocates nothing."""
    return _cached(_compile(function, nogil=True, **_LEAN))


def routine(function: Function) -> Function:
    """Compile a function that only compiled code may call, and that allocates nothing."""
    # Unless it is set, numba takes `forceinline` from whichever caller it meets first.
    return _compile(function, no_cpython_wrapper=True, forceinline=False, **_LEAN)


def inline(function: Function) -> Function:
    """A `routine` that is always merged into its caller."""
    return _compile(function, no_cpython_wrapper=True, forceinline=True, **_LEAN)


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Define an operation in LLVM code: `function` maps argument types to a signature and an emitter."""
    return numba.extending.intrinsic(prefer_literal=True)(function)


@intrinsic
def likely(_: Any, condition: Any) -> Any:
    """Tell the compiler which way a branch nearly always goes, so that it spills registers on the other."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(1), [ir.IntType(1)] * 2)
        expect = cgutils.get_or_insert_function(builder.module, kind, "llvm.expect.i1")
        return builder.call(expect, [args[0], cgutils.true_bit])

    return types.boolean(types.boolean), emit


def _compile(function: Callable[..., Any], **options: Any) -> Any:
    options |= {"error_model": "numpy", "no_cfunc_wrapper": True}
    compiler = RoutineCompiler if options.get("no_cpython_wrapper") else KernelCompiler
    dispatcher: Any = numba.njit(function, pipeline_class=compiler, **options)
    resolve = dispatcher.get_call_template
    # Left alone, numba compiles a function again for each constant and each width of integer it is given.
    dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(_widen, args)), kws)
    return dispatcher


def _cached(dispatcher: Any) -> Any:
    try:
        dispatcher._cache = _SourceCache(dispatcher.py_func)
    except RuntimeError:  # numba found no folder that it may write to
        dispatcher._cache = _NoCache()
    return dispatcher


def _widen(kind: Any) -> Any:
    kind = types.unliteral(kind)
    return types.int64 if kind in types.signed_domain else kind


class _SourceCache(FunctionCache):
    """numba's cache watches a kernel's own file only. This one also watches the files it draws on."""

    def _index_key(self, sig: Any, codegen: Any) -> Any:
        return (*super()._index_key(sig, codegen), _digest(self._py_func.__module__))

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except OSError:  # a full disk or quota
            _warn_uncached()


class _NoCache(NullCache):
    """Warns when a kernel is compiled, so that commands which compile nothing stay quiet."""

    def load_overload(self, sig: Any, target_context: Any) -> None:
        _warn_uncached()


@cache
def _warn_uncached() -> None:
    errors.warn(
        "compiled code cannot be saved beside the package or in the home folder, so each start compiles it "
        "again; set the environment variable NUMBA_CACHE_DIR to a folder that can be written"
    )


@cache
def _digest(module: str) -> str:
    found = [module]
    for name in found:
        used = {getattr(value, "__module__", None) or "" for value in vars(sys.modules[name]).values()}
        found += sorted(other for other in used if other.startswith(_PACKAGE) and other not in found)
    sources = (Path(sys.modules[name].__file__ or "").read_bytes() for name in sorted(found))
    return hashlib.sha256(b"".join(sources)).hexdigest()
