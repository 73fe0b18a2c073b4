"""numba's compiler, made to optimise and emit a function only in the kernels that Python calls.

numba does both for each function together with all that it calls, so a callee's cost is paid again
at every level above it.
"""

import gc
from typing import Any

import llvmlite.binding as llvm
from numba.core import codegen, compiler, targetconfig

_ENVIRONMENT = "_ZN08NumbaEnv"  # of the variables that numba sets as soon as it has compiled


class _Library(codegen.JITCodeLibrary):
    """The code of a kernel."""

    _final_module: llvm.ModuleRef
    _linking_libraries: list[Any]

    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        """numba builds a pipeline for each mere declaration too."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def add_linking_library(self, library: Any) -> None:
        super().add_linking_library(library)
        self._reload_init.update(library._reload_init)

    def finalize(self) -> None:
        _link(self._final_module, self._linking_libraries)
        self._linking_libraries = []
        super().finalize()

    def _optimize_final_module(self) -> None:
        """As numba does, but at level 2 and without unrolling, which gain nothing here."""
        cheap = {"opt": 0, "cost": "cheap", "loop_vectorize": False, "slp_vectorize": False}
        passes, builder = self._codegen._module_pass_manager(**cheap)
        passes.run(self._final_module, builder)
        options = llvm.create_pipeline_tuning_options(2)
        options.loop_vectorization, options.loop_unrolling = True, False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _LinkedOnly(_Library):
    """The code of a function that only compiled code calls."""

    own: llvm.ModuleRef | None = None  # None in a kernel that numba loads from the cache meanwhile
    _shared_module: llvm.ModuleRef | None

    def finalize(self) -> None:
        """Give the engine only the variables that numba is about to set."""
        self.own = self._final_module
        for function in self.own.functions:
            if not function.is_declaration and function.linkage == llvm.Linkage.external:
                function.linkage = "linkonce_odr"
        names = [each.name for each in self.own.global_variables]
        lines = [f'@"{n}" = common global i8* null' for n in names if n.startswith(_ENVIRONMENT)]
        self._final_module = llvm.parse_assembly("\n".join(lines))
        self._finalize_final_module()

    def _get_module_for_linking(self) -> llvm.ModuleRef:
        """For the code of other packages, which expects the callees inside."""
        if self._shared_module is None and self.own is not None:
            self._shared_module = self.own.clone()
            _link(self._shared_module, self._linking_libraries)
        return self._shared_module


def _link(module: llvm.ModuleRef, libraries: list[Any]) -> None:
    """Add each library that is reached, once. LLVM drops one that comes before its callers."""
    callees_first: dict[Any, llvm.ModuleRef] = {}

    def visit(library: Any) -> None:
        if library in callees_first:
            return
        own = getattr(library, "own", None)
        for callee in library._linking_libraries if own else ():
            visit(callee)
        callees_first[library] = own or library._get_module_for_linking()

    for library in libraries:
        visit(library)
    for part in reversed(callees_first.values()):
        module.link_in(part, preserve=True)


class Compiler(compiler.Compiler):
    """numba's own pipeline, with these libraries. They also serve what it compiles on the way."""

    def _compile_core(self) -> Any:
        generator = self.state.targetctx.codegen()
        if "create_library" in vars(generator):
            return super()._compile_core()

        def create_library(name: str) -> _Library:
            is_inner = targetconfig.ConfigStack().top().no_cpython_wrapper
            return (_LinkedOnly if is_inner else _Library)(generator, name)

        # numba's lock keeps other threads from compiling meanwhile.
        generator.create_library, collects = create_library, gc.isenabled()
        gc.disable()  # collecting costs a tenth of the time, and frees little
        try:
            return super()._compile_core()
        finally:
            del generator.create_library
            if collects:
                gc.enable()
