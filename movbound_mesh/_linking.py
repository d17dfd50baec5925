"""Having LLVM link, optimise and translate each kernel once, as a whole.

Left alone, numba does all three for every function, with all that it calls, so code that lies ten calls deep
is compiled ten times. The hooks here are not public, so each is listed in `_jit.py`, which checks for them.
"""

from typing import Any

from llvmlite import binding
from numba.core.codegen import JITCodeLibrary

from ._references import protect


class _Library(JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        protect(module)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """numba's round for each function, which the one for the whole kernel would repeat."""
        module.data_layout = self._final_module.data_layout


class Part(_Library):
    """The code of a routine, which is only kept to be linked into kernels."""

    def finalize(self) -> None:
        # numba writes to the function's global variables, so those alone go to the machine.
        self.code = self._final_module
        lines = [str(variable) for variable in self.code.global_variables if "NumbaEnv" in variable.name]
        self._final_module = binding.parse_assembly("\n".join(lines))
        self._finalize_final_module()

    def _get_module_for_linking(self) -> Any:
        """For a caller that plain numba compiles."""
        module = self.code.clone()
        _link(module, self._linking_libraries)
        _set_linkage(module, binding.Linkage.external, binding.Linkage.linkonce_odr)
        return module


class Whole(_Library):
    """The code of a kernel. Its routines become private, so that LLVM drops what it has inlined."""

    def finalize(self) -> None:
        _link(self._final_module, self._linking_libraries)
        self._linking_libraries = []
        # Not `internal`: that leaves a symbol, which later code would take for the unchanged routine.
        _set_linkage(self._final_module, binding.Linkage.linkonce_odr, binding.Linkage.private)
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Without numba's first round, which inlines routines before they are simplified."""
        made = self._codegen._module_pass_manager()
        passes, *builder = made if isinstance(made, tuple) else (made,)  # numba 0.61 has no builder
        passes.run(self._final_module, *builder)


def _link(module: Any, libraries: list[Any]) -> None:
    """Add to a module the code of these libraries, and of all that they call."""
    found = list(dict.fromkeys(libraries))
    for library in found:
        if isinstance(library, Part):
            found += [each for each in dict.fromkeys(library._linking_libraries) if each not in found]
    parts = [each.code.clone() for each in found if isinstance(each, Part)]
    for _ in range(len(parts) - 1):  # in pairs, since a link takes time in proportion to both modules
        first, second, *rest = parts
        first.link_in(second)
        parts = [*rest, first]
    for joined in parts:
        _set_linkage(joined, binding.Linkage.external, binding.Linkage.linkonce_odr)
        module.link_in(joined)
    for library in found:
        if not isinstance(library, Part):
            module.link_in(library._get_module_for_linking(), preserve=True)


def _set_linkage(module: Any, old: Any, new: Any) -> None:
    for function in module.functions:
        if function.linkage == old and not function.is_declaration:
            function.linkage = new
