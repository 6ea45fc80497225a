"""Numba's compiler, fitted to the functions that only run as parts of kernels."""

from typing import Any

import llvmlite.binding as llvm
from numba.core import ir, types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.typed_passes import NopythonTypeInference


class _InnerLibrary(JITCodeLibrary):
    """A function's code, for its callers to link to.

    Numba would optimise it with all that it calls, and make machine code of it, and then do both
    again for each caller. Here each function is only tidied, and the kernel does the rest once.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager(opt=1)
                passes.run(function, builder)

    def _optimize_final_module(self) -> None:
        """Left to the kernel."""

    def _finalize_final_module(self) -> None:
        """Keep the code for callers, and load only the variable in which Numba stores a pointer."""
        self._finalized = True
        variables = self._get_module_for_linking().global_variables
        pointers = [str(variable) for variable in variables if "NumbaEnv" in variable.name]
        self._final_module = llvm.parse_assembly("\n".join(pointers))
        super()._finalize_final_module()


class InnerCompiler(Compiler):
    """Compiles into an `_InnerLibrary`."""

    def define_pipelines(self) -> Any:
        self.state.library = _InnerLibrary(self.state.targetctx.codegen(), "inner")
        return super().define_pipelines()


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(FunctionPass):
    """Index arrays with unsigned numbers.

    For a signed one, Numba tests whether it counts from the end. That takes a fifth of a step.
    """

    _name = "reliefzoo_unsigned_indices"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for use, signature in list(state.calltypes.items()):
            is_indexing = isinstance(use, ir.SetItem) or getattr(use, "op", None) == "getitem"
            if is_indexing and isinstance(signature.args[0], types.Array):
                array, index, *value = state.calltypes.pop(use).args
                state.calltypes[use] = signature.replace(args=(array, _unsigned(index), *value))
        return True


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.Tuple | types.UniTuple):
        return types.BaseTuple.from_types([_unsigned(part) for part in index.types])
    return types.uintp if isinstance(index, types.Integer) else index


class NoAllocCompiler(InnerCompiler):
    """Also takes it that no index is negative."""

    def define_pipelines(self) -> Any:
        [pipeline] = super().define_pipelines()
        pipeline.add_pass_after(_UnsignedIndices, NopythonTypeInference)
        pipeline.finalize()
        return [pipeline]
