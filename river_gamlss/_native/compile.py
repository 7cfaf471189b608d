"""Compiling with numba, through a disk cache that is never stale and never required."""

from __future__ import annotations

import contextlib
import hashlib
import logging
import os
import pathlib
import sys
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core.compiler_lock import global_compiler_lock

from .kernel import kernel

__all__ = ["c_function", "entry_point", "kernel"]

_PACKAGE = pathlib.Path(__file__).parents[1]
_logger = logging.getLogger("river_gamlss")


def entry_point(
    function: Callable[..., Any], signature: Any, *, nogil: bool, announce: bool = False
) -> Callable[..., Any]:
    """Compile `function`, or load it, for Python to call without numba's type dispatch."""
    with _cache_for(function) as folder:
        dispatcher = numba.njit(
            function,
            cache=folder is not None,
            nogil=nogil,
            error_model="numpy",
            no_cfunc_wrapper=True,
            _nrt=False,
        )
        if announce and not (folder and any(folder.rglob(f"*.{function.__name__}-*.nbi"))):
            _logger.warning(
                "river_gamlss is compiling its engine for this machine, which takes some "
                "seconds. %s",
                "Later runs load it from disk."
                if folder
                else "No cache folder is writable: set NUMBA_CACHE_DIR to keep the result.",
            )
        try:
            return dispatcher.compile(signature)
        except OSError:
            # A full disk fails the write to the cache, after the compilation itself is done.
            if not dispatcher.signatures:
                raise
            return dispatcher.compile(signature)


def c_function(function: Callable[..., Any], signature: Any, *, cache: bool = True) -> Any:
    """Compile `function`, or load it, as a C callback. Keep the result alive with its address."""
    with _cache_for(function) as folder:
        if cache and folder is not None:
            with contextlib.suppress(OSError):
                return numba.cfunc(signature, cache=True, error_model="numpy")(function)
        return numba.cfunc(signature, error_model="numpy")(function)


@contextlib.contextmanager
def _cache_for(function: Callable[..., Any]) -> Iterator[pathlib.Path | None]:
    folder = _cache_folder(pathlib.Path(function.__code__.co_filename))
    with global_compiler_lock:
        numba.config.reload_config()
        previous = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder or previous)
        try:
            yield folder
        finally:
            numba.config.CACHE_DIR = previous


def _digest(part: str) -> bytes:
    """Of one file or folder at the top of the package."""
    digest, top = hashlib.sha256(), _PACKAGE / part
    for path in sorted(top.rglob("*.py")) if top.is_dir() else [top]:
        with contextlib.suppress(OSError):
            digest.update(path.read_bytes())
    return digest.digest()


_AS_IMPORTED = {path.name: _digest(path.name) for path in _PACKAGE.glob("*")}


def _cache_name(part: str) -> str | None:
    """From all that the part's compiled code can reach. The engine calls families by address."""
    reach = sorted({part, "_native", part if part == "_engine" else "distributions"})
    digests = [_digest(name) for name in reach]
    if digests != [_AS_IMPORTED.get(name) for name in reach]:
        return None
    versions = f"{sys.version} {numba.__version__}".encode()
    return hashlib.sha256(b"".join([versions, *digests])).hexdigest()[:16]


def _cache_folder(source: pathlib.Path) -> pathlib.Path | None:
    """The first writable folder, named by the contents of the sources.

    Numba only notices edits to the file of the function it caches, not to those of its callees. If
    the package was upgraded under this process, its code belongs under neither name.
    """
    is_ours = source.is_relative_to(_PACKAGE)
    name = _cache_name(source.relative_to(_PACKAGE).parts[0]) if is_ours else None
    if name is None:
        return None
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (numba.config.CACHE_DIR, _PACKAGE / "__pycache__", user_cache):
        if not root or str(root).startswith("~"):
            continue
        folder = pathlib.Path(root, "river_gamlss", name)
        with contextlib.suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None
