"""Functions that only other compiled code calls.

`numba.njit` optimises and emits machine code for each function together with all it calls, so the
bottom of a deep call tree is compiled once for every level above it. A kernel is only translated.
The entry point that uses it optimises and emits everything, once, in half the time.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from types import BuiltinFunctionType
from typing import Any, TypeVar

from numba import types
from numba.core import codegen, compiler
from numba.core.imputils import lower_builtin
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global

Function = TypeVar("Function", bound=Callable[..., Any])


# Passes for what no kernel has: closures, `with`, array expressions and overloads to inline.
_NEEDLESS_PASSES = frozenset(
    {"WithLifting", "InlineClosureLikes", "InlineInlinables", "InlineOverloads", "NopythonRewrites"}
)


class _LeanCompiler(compiler.CompilerBase):
    def define_pipelines(self) -> list[Any]:
        pipeline = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes[:] = [p for p in pipeline.passes if p[0].__name__ not in _NEEDLESS_PASSES]
        pipeline.finalize()
        return [pipeline]


class _RememberingTyping:
    """Numba's typing context, which would work out each operator's type anew at every use."""

    def __init__(self) -> None:
        self._signatures: dict[Any, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return getattr(cpu_target.typing_context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        resolve = cpu_target.typing_context.resolve_function_type
        if keywords or not isinstance(function, types.Function | BuiltinFunctionType):
            return resolve(function, arguments, keywords)
        key = function, tuple(arguments)
        if key not in self._signatures:
            self._signatures[key] = resolve(function, arguments, keywords)
        return self._signatures[key]


_TYPING = _RememberingTyping()


class _TranslatedLibrary(codegen.JITCodeLibrary):
    """One kernel alone. The kernels that it calls are linked into the entry point."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.callees: dict[_TranslatedLibrary, None] = {}

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, _TranslatedLibrary):
            # Each must come after all its callers, or the linker drops it as unused.
            self.callees.pop(library, None)
            self.callees[library] = None
        else:
            super().add_linking_library(library)

    def add_ir_module(self, module: Any) -> None:
        # Kernels spell out their vectors, so unrolling their loops only makes compiling slow.
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
                function.attributes.add("inlinehint")
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        # The entry point's passes do the same, once.
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def kernel(function: Function) -> Function:
    """Let compiled code call `function`, with positional arguments. It must not allocate."""

    @functools.cache
    def translate(arguments: tuple[types.Type, ...]) -> Any:
        target = cpu_target.target_context
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model = False, "numpy"
        library = _TranslatedLibrary(target.codegen(), function.__qualname__)
        return compiler.compile_extra(
            _TYPING, target, function, arguments, None, flags, {}, library, _LeanCompiler
        )

    class _Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: tuple[types.Type, ...], keywords: Any) -> Any:
            return None if keywords else translate(tuple(map(types.unliteral, arguments))).signature

    infer_global(function, types.Function(_Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        translated = translate(signature.args)
        context.add_linking_libs([translated.library, *translated.library.callees])
        return context.call_internal(builder, translated.fndesc, signature, arguments)

    return function
