"""Kernels that only other kernels call, compiled no further than their callers need.

Numba optimizes every function and makes machine code of it, and does both again for the copy that
it links into each caller. Here an inner kernel stays LLVM's intermediate code, so that this work is
done once, for the outermost kernel. That saves a third of the time. It rests on numba's internals,
so `pipeline` tries it on a trivial pair first, and falls back on numba's own way.
"""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from llvmlite import binding as llvm
from numba import njit
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Only the passes that shrink the code most. The others follow on the linked whole."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_dead_code_elimination_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        """The outermost kernel does it."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _ForLinking(Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.flags.no_compile = True
        self.state.library = _Library(self.state.targetctx.codegen(), function.__qualname__)
        compiled = super().compile_extra(function)
        # Callers look a function up by its entry point. Any built-in of its own can stand for one.
        entry_point = object().__sizeof__
        compiled.target_context.insert_user_function(
            entry_point, compiled.fndesc, [compiled.library]
        )
        return compiled._replace(entry_point=entry_point)


@cache
def pipeline() -> type:
    """The `pipeline_class` for inner kernels."""
    jit: Any = partial(njit, no_cfunc_wrapper=True)
    try:
        doubled = jit(pipeline_class=_ForLinking, no_cpython_wrapper=True)(lambda x: 2 * x)
        works = jit(lambda x: doubled(x) + 1)(3) == 7
    except Exception:  # another version of numba can raise anything
        works = False
    return _ForLinking if works else Compiler
