"""Compiling with numba: through the disk cache, and without losing a Ctrl-C."""

from __future__ import annotations

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core import event, sigutils
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock

from .._base import HeldInterrupts, locks
from .cache import DiskCache
from .kernel import kernel

__all__ = ["c_function", "compiling", "entry_point", "kernel"]

locks.awaited_by_forks(global_compiler_lock._lock)


def entry_point(function: Callable[..., Any], signature: Any, *, nogil: bool) -> Callable[..., Any]:
    """Compile `function`, or load it, for Python to call without numba's type dispatch."""
    with compiling():
        dispatcher = numba.njit(
            function, nogil=nogil, error_model="numpy", no_cfunc_wrapper=True, _nrt=False
        )
        dispatcher._cache = DiskCache(function)
        return dispatcher.compile(signature)


def c_function(function: Callable[..., Any], signature: Any, *, cache: bool = True) -> Any:
    """Compile `function`, or load it, as a C callback. Keep the result alive with its address."""
    with compiling():
        normalised = sigutils.normalize_signature(signature)
        compiled = CFunc(function, normalised, locals={}, options={"error_model": "numpy"})
        if cache:
            compiled._cache = DiskCache(function)
        compiled.compile()
        return compiled


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """Ctrl-C takes effect between the compiler's passes.

    Within them, LLVM calls back into Python through ctypes, which would swallow it.
    """
    if numba.config.DISABLE_JIT:
        raise RuntimeError(
            "river_gamlss cannot run with NUMBA_DISABLE_JIT set: its engine works on raw memory, "
            "which only compiled code can. Unset the variable for this process."
        )
    with (
        global_compiler_lock,
        HeldInterrupts() as held,
        _without_collection(),
        event.install_listener("numba:run_pass", _BetweenPasses(held.deliver)),
    ):
        yield


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler keeps most of the objects that it makes, so looking for garbage is in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled and not gc.get_freeze_count():
            # This ages them all, so that they wait for a full collection.
            gc.freeze()
            gc.unfreeze()
        if was_enabled:
            gc.enable()


class _BetweenPasses(event.Listener):
    def __init__(self, action: Callable[[], None]) -> None:
        self._action = action

    def on_start(self, _: Any) -> None:
        self._action()

    def on_end(self, _: Any) -> None:
        pass
