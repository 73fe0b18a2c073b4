"""Spares a function that only kernels call its own optimisation and machine code.

numba optimises and emits each function together with all that it calls, so a callee's cost is paid
again at every level above it. Here it is paid only in the kernels that Python calls.
"""

import llvmlite.binding as llvm
from numba.core import codegen, compiler

_ENVIRONMENT = "_ZN08NumbaEnv"  # of the variables that numba sets as soon as it has compiled


class _Unoptimised(codegen.JITCodeLibrary):
    _final_module: llvm.ModuleRef

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        """Give the engine those variables alone, and keep the functions for linking."""
        whole = self._final_module
        names = [each.name for each in whole.global_variables]
        lines = [f'@"{n}" = common global i8* null' for n in names if n.startswith(_ENVIRONMENT)]
        self._final_module = llvm.parse_assembly("\n".join(lines))
        super()._finalize_final_module()
        self._variables, self._final_module = self._final_module, whole


class LinkedOnly(compiler.Compiler):
    """numba's own pipeline, with a library that is only ever linked into others."""

    def define_pipelines(self) -> list:
        self.state.library = _Unoptimised(self.state.targetctx.codegen(), "subkernel")
        return super().define_pipelines()
