"""numba's way from Python to LLVM code, less the work that kernels do not need.

The hooks here are not public, so each is listed in `_jit.py`, which checks for them.
"""

import dis
import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.errors import TypingError
from numba.core.ir import Return
from numba.core.targetconfig import ConfigStack
from numba.core.typed_passes import IRLegalization, NopythonRewrites
from numba.core.types import BaseFunction, NamedTupleClass
from numba.core.untyped_passes import InlineClosureLikes

from ._linking import Part, Whole
from ._references import Reference, as_built, as_passed, as_returned

# Steps that only code which allocates needs: one expands comprehensions, the other marks where to free.
_FOR_ALLOCATING = InlineClosureLikes, IRLegalization


@register_pass(mutates_CFG=False, analysis_only=False)
class _ReturnCopies(FunctionPass):
    _name = __name__

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        state.return_type = as_returned(state.return_type)
        for block in state.func_ir.blocks.values():
            if isinstance(block.terminator, Return):
                name = block.terminator.value.name
                state.typemap[name] = as_returned(state.typemap.pop(name))
        return False


class RoutineCompiler(Compiler):
    library_class: Any = Part

    def define_pipelines(self) -> Any:
        """The step that is replaced fuses expressions of whole arrays, and is slow to find none."""
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [
            (_ReturnCopies if step is NopythonRewrites else step, text) for step, text in pipeline.passes
        ]
        if not self.state.flags.nrt:
            pipeline.passes = [each for each in pipeline.passes if each[0] not in _FOR_ALLOCATING]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class KernelCompiler(RoutineCompiler):
    library_class = Whole

    def compile_extra(self, function: Any) -> Any:
        self.state.locals = _references(function, self.state.args)
        with _not_collecting(), _remembering_calls():
            return super().compile_extra(function)


def _references(function: Any, kinds: Any) -> dict[str, Reference]:
    """The arguments that go to the stack once, and not at each call: tuples whose names keep their values."""
    stores = [each.argval for each in dis.get_instructions(function) if "STORE_FAST" in each.opname]
    assigned = {name for names in stores for name in (names if isinstance(names, tuple) else [names])}
    passed = zip(function.__code__.co_varnames, map(as_passed, kinds), strict=False)
    return {name: kind for name, kind in passed if isinstance(kind, Reference) and name not in assigned}


@contextmanager
def _not_collecting() -> Iterator[None]:
    """Compiling makes millions of objects that live to its end, so collecting meanwhile is in vain."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


_CALLS: dict[Any, tuple[Any, Any]] = {}  # the signature and its implementation, or None and the reason
_resolve: Any = BaseFunction.get_call_type


@contextmanager
def _remembering_calls() -> Iterator[None]:
    """numba searches all meanings of `+` several times for each `+`. Its lock keeps other compilers out."""
    before = BaseFunction.get_call_type
    BaseFunction.get_call_type = _call_type  # type: ignore[method-assign]
    try:
        yield
    finally:
        BaseFunction.get_call_type = before  # type: ignore[method-assign]


def _call_type(self: Any, context: Any, args: Any, kws: Any) -> Any:
    # An implementation counts references only if its caller does.
    key = self, context, tuple(args), tuple(dict(kws).items()), ConfigStack().top().nrt
    if key not in _CALLS:
        try:
            signature = _resolve(self, context, args, kws)
            if self.typing_key is NamedTupleClass:
                signature = signature.replace(return_type=as_built(signature.return_type))
            _CALLS[key] = signature, self._impl_keys[signature.args]
        except TypingError as error:
            _CALLS[key] = None, str(error)
    signature, outcome = _CALLS[key]
    if signature is None:
        raise TypingError(outcome)
    self._impl_keys[signature.args] = outcome
    return signature
