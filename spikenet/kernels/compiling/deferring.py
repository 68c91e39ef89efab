"""Optimise a kernel and turn it into machine code once, and not again at each depth of its calls.

numba links into each function a copy of all that it calls, optimises the whole, and makes machine
code of it. A helper five calls down is thus compiled six times. A function that only kernels call
needs no machine code of its own, so `DeferringCompiler` leaves both steps to the kernel.

This replaces two private methods of numba's code library. If a later numba renames either, nothing
is replaced, and kernels only take longer to compile.
"""

from typing import Any

from numba.core.compiler import Compiler

_REPLACED = ("_optimize_final_module", "_get_module_for_linking", "_final_module")


class DeferringCompiler(Compiler):  # type: ignore[misc]
    """numba's compiler, for a function that is never called from Python."""

    def compile_extra(self, function: Any) -> Any:
        library = self.state.targetctx.codegen().create_library(function.__qualname__)
        if all(hasattr(library, name) for name in _REPLACED):
            library._optimize_final_module = lambda: _set_aside(library)
            self.state.library = library
        return super().compile_extra(function)


def _set_aside(library: Any) -> None:
    """Keep a library's functions for its callers, and let LLVM make no machine code of them."""
    for_callers = library._final_module.clone()
    for function in for_callers.functions:
        if not function.is_declaration and function.linkage.name == "external":
            function.linkage = "linkonce_odr"
    library._get_module_for_linking = lambda: for_callers
    for function in library._final_module.functions:
        if not function.is_declaration:
            function.linkage = "available_externally"
