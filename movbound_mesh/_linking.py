"""Having LLVM optimise and translate each kernel once, as a whole.

Left alone, numba does both for every function, with all that it calls, so code that lies ten calls deep is
compiled ten times. The hooks here are not public, so each is listed in `_jit.py`, which checks for them.
"""

import gc
from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Part(JITCodeLibrary):
    """The code of a routine, which is only kept to be linked into its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # numba writes to the function's global variables, so those alone go to the machine.
        code = self._final_module
        lines = [str(variable) for variable in code.global_variables if "NumbaEnv" in variable.name]
        self._final_module = binding.parse_assembly("\n".join(lines))
        super()._finalize_final_module()
        self._variables, self._final_module = self._final_module, code


class _Whole(JITCodeLibrary):
    """The code of a kernel. Its routines become private, so that LLVM drops the arguments they do not use."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                # Not `internal`: that leaves a symbol, which later code would take for the unchanged routine.
                function.linkage = binding.Linkage.private
        super()._optimize_final_module()


class RoutineCompiler(Compiler):
    library_class: Any = _Part

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class KernelCompiler(RoutineCompiler):
    library_class = _Whole

    def compile_extra(self, function: Any) -> Any:
        """Compiling makes millions of objects that live to its end, so collecting meanwhile is in vain."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()
