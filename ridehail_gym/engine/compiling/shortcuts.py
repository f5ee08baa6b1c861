"""A quicker compiler for functions that only kernels call. It overrides private methods of Numba.

So `jit.py` imports it only under the versions that it was tested with.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NopythonRewrites
from numba.core.untyped_passes import InlineClosureLikes

_NEEDLESS_PASSES = (InlineClosureLikes, NopythonRewrites)  # these have no closures and no array expressions


class _NothingToRun:
    """A code generator that has no machine code to give an environment to."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _ForLinkingOnly(JITCodeLibrary):
    """Numba optimises each function with all that it calls, and makes machine code of it, at every level.

    Here both are left to the kernel.
    """

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class InnerCompiler(Compiler):
    def __init__(self, typing: Any, target: Any, library: Any, *others: Any) -> None:
        super().__init__(typing, target, _ForLinkingOnly(_NothingToRun(target.codegen()), "inner"), *others)

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0] not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]
