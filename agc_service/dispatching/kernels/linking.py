"""Makes numba optimise a kernel once, inside the kernel that Python calls.

Left alone, numba optimises each kernel and makes machine code for it together with all that it
calls, so the innermost are compiled again at every level. Here a kernel gets a twin for calls from
other kernels, which stays as LLVM's intermediate code until it is linked.

This uses private parts of numba, so with a version that is not tested it does nothing.
"""

from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import codegen, compiler, registry

_TESTED_VERSIONS = (0, 61) <= numba.version_info.short <= (0, 68)


class _LinkOnlyLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    codegen = SimpleNamespace(set_env=lambda *_: None)  # there is no machine code to set it in

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LinkOnlyCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _LinkOnlyLibrary(self.state.targetctx.codegen(), function.__name__)
        return super().compile_extra(function)


class _Twinned(registry.CPUDispatcher):  # type: ignore[misc]
    twin: Any

    @property
    def _numba_type_(self) -> Any:
        return self.twin._numba_type_


def link_once(dispatcher: Any, **options: Any) -> None:
    """From now on, other kernels link to a twin of this one. Python still calls it as before."""
    if _TESTED_VERSIONS and isinstance(dispatcher, registry.CPUDispatcher):
        compile_twin = numba.njit(
            pipeline_class=_LinkOnlyCompiler, no_cpython_wrapper=True, **options
        )
        dispatcher.__class__ = _Twinned
        dispatcher.twin = compile_twin(dispatcher.py_func)
