"""The disk cache of compiled code: never stale, never trusted and never required.

Numba's own misses edits to a function's callees, fails for good on a damaged file, and numbers its
files through an index, in which two machines writing at once can swap their code. Here a file's
name says all that its code depends on, and the file ends in a checksum.
"""

from __future__ import annotations

import contextlib
import hashlib
import logging
import os
import pathlib
import pickle
import re
import sys
import tempfile
import time
from collections.abc import Callable
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize

from .._atomic import replacing

_PACKAGE = pathlib.Path(__file__).parents[1]
_CHECKSUM_BYTES = 32
# One notice covers the functions that are compiled within this many seconds of it.
_NOTICE_SECONDS = 60.0

_logger = logging.getLogger("river_gamlss")
_last_notices: dict[str, float] = {}


class DiskCache(caching.NullCache):
    """What numba asks for one function's compiled code, and gives it to."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._folder = _folder(pathlib.Path(function.__code__.co_filename))

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self._folder is None:
            _announce("No cache folder is usable: set NUMBA_CACHE_DIR to keep the result.")
            return None
        path = self._path(self._folder, signature, context.codegen())
        try:
            stored = path.read_bytes()
        except OSError:
            _announce("Later runs load it from disk.")
            return None
        payload = stored[:-_CHECKSUM_BYTES]
        if stored[-_CHECKSUM_BYTES:] != _checksum(path, payload):
            _announce(f"It replaces a damaged file in {self._folder}.")
            return None
        context.refresh()
        return compiler.CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, result: Any) -> None:
        # Dynamic globals are addresses, which hold in this process alone.
        if self._folder is None or result.library.has_dynamic_globals:
            return
        path = self._path(self._folder, signature, result.codegen)
        payload = serialize.dumps(result._reduce())
        with contextlib.suppress(OSError), replacing(path) as file:
            file.write(payload + _checksum(path, payload))

    def _path(self, folder: pathlib.Path, signature: Any, codegen: Any) -> pathlib.Path:
        function = self._function
        place = function.__module__, function.__qualname__, function.__code__.co_firstlineno
        # The magic tuple is the system, the processor and its instruction sets.
        key = repr((place, str(signature), codegen.magic_tuple())).encode()
        closure = serialize.dumps([cell.cell_contents for cell in function.__closure__ or ()])
        name = re.sub(r"[^\w.]", "", function.__qualname__)[-48:]
        return folder / f"{name}-{hashlib.sha256(key + closure).hexdigest()[:24]}.nbc"


def _checksum(path: pathlib.Path, payload: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + payload).digest()


def _announce(outlook: str) -> None:
    now = time.monotonic()
    if outlook not in _last_notices or now - _last_notices[outlook] > _NOTICE_SECONDS:
        _last_notices[outlook] = now
        _logger.warning(
            "river_gamlss is compiling code for this machine, which takes some seconds. %s", outlook
        )


def _digest(part: str) -> bytes:
    """Of one file or folder at the top of the package."""
    digest, top = hashlib.sha256(), _PACKAGE / part
    for path in sorted(top.rglob("*.py")) if top.is_dir() else [top]:
        with contextlib.suppress(OSError):
            digest.update(path.read_bytes())
    return digest.digest()


_AS_IMPORTED = {path.name: _digest(path.name) for path in _PACKAGE.glob("*")}


def _folder_name(part: str) -> str | None:
    """From all that the part's compiled code can reach. The engine calls families by address."""
    reach = sorted({part, "_native", part if part == "_engine" else "distributions"})
    digests = [_digest(name) for name in reach]
    if digests != [_AS_IMPORTED.get(name) for name in reach]:
        return None
    versions = f"{sys.version} {numba.__version__} {llvmlite.__version__}".encode()
    return hashlib.sha256(b"".join([versions, *digests])).hexdigest()[:16]


def _folder(source: pathlib.Path) -> pathlib.Path | None:
    """The first writable folder, named by the contents of the sources.

    If the package was upgraded under this process, its code belongs under neither name.
    """
    is_ours = source.is_relative_to(_PACKAGE)
    name = _folder_name(source.relative_to(_PACKAGE).parts[0]) if is_ours else None
    if name is None:
        return None
    numba.config.reload_config()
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
