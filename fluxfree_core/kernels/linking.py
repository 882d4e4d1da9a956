"""Shortens the compiling on a first run.

numba optimises every function, with all that it calls, and makes machine code of it. A helper is only ever run as a
part of a kernel, which goes through the same steps again. So helpers are compiled no further than linking needs.
"""

import gc
from typing import Any

from numba.core import codegen, compiler


class KernelCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        """Compiling makes millions of objects that live until it ends: looking for garbage among them is in vain."""
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_enabled:
                gc.enable()


class HelperCompiler(compiler.Compiler):
    def __init__(self, typing_context: Any, target_context: Any, library: Any, *arguments: Any) -> None:
        library = _LinkedLibrary(target_context.codegen(), "helper")
        super().__init__(typing_context, target_context, library, *arguments)


class _LinkedLibrary(codegen.JITCodeLibrary):
    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen)

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _WithoutEnvironments:
    """A code generator that does not look for a helper's variables in machine code, where they are not."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass
