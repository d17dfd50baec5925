"""The decorators that compile kernels, and the only place where compiler flags are set.

No fast-math flag is used, so arithmetic that decides a result is the same wherever it is inlined.
"""

from collections.abc import Callable
from functools import partial, wraps
from importlib import import_module
from inspect import isfunction
from typing import Any, NoReturn, TypeVar

import numba
import numba.extending
from llvmlite import ir
from numba.core import cgutils, types

from .errors import InputError, warn

Function = TypeVar("Function", bound=Callable[..., Any])

# Without numba's runtime nothing can be allocated, but there is no reference counting either, whose atomic
# updates are slow and make threads collide.
_LEAN = {"_nrt": False}
_ROUTINE = _LEAN | {"no_cpython_wrapper": True}
_STAGES = (
    "add_ir_module",
    "finalize",
    "_optimize_functions",
    "_get_module_for_linking",
    "_optimize_final_module",
    "_finalize_final_module",
)
# All that this file and those it imports ask of numba beyond its public interface. For each class in
# `numba.core`: the attributes that it must have, and those that its own methods must use.
_HOOKS = {
    "caching.FunctionCache": (("_index_key", "save_overload"), ("_index_key", "_py_func")),
    "caching.NullCache": (("load_overload",), ()),
    "codegen.JITCodeLibrary": (
        (*_STAGES, "enable_object_caching"),
        (*_STAGES[1:], "_final_module", "_linking_libraries", "_codegen"),
    ),
    "codegen.JITCPUCodegen": (("_module_pass_manager",), ()),
    "compiler.Compiler": (
        ("compile_extra", "define_pipelines"),
        ("state", "library", "targetctx", "args", "locals", "flags"),
    ),
    "compiler_machinery.PassManager": (("finalize",), ("passes",)),
    "cpu.CPUContext": (("codegen",), ()),
    "cpu.CPUTargetOptions": (("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper"), ()),
    "dispatcher.Dispatcher": (("get_call_template",), ("_cache",)),
    "targetconfig.ConfigStack": (("top",), ()),
    "typed_passes.IRLegalization": ((), ()),
    "typed_passes.NopythonRewrites": ((), ()),
    "types.BaseFunction": (("get_call_type",), ("_impl_keys", "typing_key")),
    "untyped_passes.InlineClosureLikes": ((), ()),
}


def _missing_hooks() -> list[str]:
    missing = []
    for place, (had, used) in _HOOKS.items():
        module, name = place.split(".")
        try:
            owner = getattr(import_module(f"numba.core.{module}"), name)
        except (ImportError, AttributeError):
            missing.append(place)
            continue
        members = [member for base in owner.__mro__ for member in vars(base).values()]
        in_use = {word for member in members if isfunction(member) for word in member.__code__.co_names}
        lost = {hook for hook in had if not hasattr(owner, hook)} | (set(used) - in_use)
        missing += [f"{name}.{hook}" for hook in sorted(lost)]
    return missing


_MISSING = _missing_hooks()
if _MISSING:
    warn(
        f"numba {numba.__version__} has no {', '.join(_MISSING)}, so plain numba is used. Results are the "
        "same, but runs are slower, and each start compiles for many minutes; install movbound-mesh "
        "again, which brings a numba that it was tested with"
    )


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    return _compile(function, {"nogil": True}, {})


def lean_kernel(function: Function) -> Function:
    """A `kernel` that allocates nothing."""
    return _compile(function, {"nogil": True}, _LEAN)


def routine(function: Function) -> Function:
    """Compile a function that only compiled code may call, and that allocates nothing."""
    # Unless it is set, numba takes `forceinline` from whichever caller it meets first.
    return _compile(function, {"forceinline": False}, _ROUTINE)


def inline(function: Function) -> Function:
    """A `routine` that is always merged into its caller."""
    return _compile(function, {"forceinline": True}, _ROUTINE)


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


def _compile(function: Callable[..., Any], public: dict[str, Any], private: dict[str, Any]) -> Any:
    """Plain numba gets the `public` options alone, and no cache, since its own would keep stale code."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return _refusing(function)
    jit = partial(numba.njit, function, error_model="numpy", **public)
    if _MISSING:
        return jit()
    from ._caching import cache_for
    from ._compiler import KernelCompiler, RoutineCompiler
    from ._references import as_passed

    is_routine = "no_cpython_wrapper" in private
    compiler = RoutineCompiler if is_routine else KernelCompiler
    dispatcher: Any = jit(pipeline_class=compiler, no_cfunc_wrapper=True, **private)
    resolve = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: resolve(tuple(map(as_passed, args)), kws)
    if not is_routine:
        dispatcher._cache = cache_for(function)
    return dispatcher


def _refusing(function: Callable[..., Any]) -> Callable[..., NoReturn]:
    """Kernels are partly written in LLVM code, which Python cannot run."""

    @wraps(function)
    def refuse(*_: Any, **__: Any) -> NoReturn:
        raise InputError(
            "movbound_mesh needs numba's compiler, which NUMBA_DISABLE_JIT has switched off; "
            "unset that environment variable and start Python again"
        )

    return refuse
