"""Functions that only other compiled code calls.

`numba.njit` optimises and emits machine code for each function together with all it calls, so the
bottom of a deep call tree is compiled once for every level above it. A kernel is only translated.
The entry point that uses it optimises and emits everything, once, in half the time.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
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


class _TranslatedLibrary(codegen.JITCodeLibrary):
    def add_ir_module(self, module: Any) -> None:
        # Kernels spell out their vectors, so unrolling their loops only makes compiling slow.
        for function in module.functions:
            if not function.is_declaration:
                function.attributes.add("optsize")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def kernel(function: Function) -> Function:
    """Let compiled code call `function`, with positional arguments. It must not allocate."""

    @functools.cache
    def translate(arguments: tuple[types.Type, ...]) -> Any:
        typing, target = cpu_target.typing_context, cpu_target.target_context
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model = False, "numpy"
        library = _TranslatedLibrary(target.codegen(), function.__qualname__)
        return compiler.compile_extra(
            typing, target, function, arguments, None, flags, {}, library, _LeanCompiler
        )

    class _Typing(AbstractTemplate):
        key = staticmethod(function)

        def generic(self, arguments: tuple[types.Type, ...], keywords: Any) -> Any:
            return None if keywords else translate(tuple(map(types.unliteral, arguments))).signature

    infer_global(function, types.Function(_Typing))

    @lower_builtin(function, types.VarArg(types.Any))
    def _call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        translated = translate(signature.args)
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, signature, arguments)

    return function
