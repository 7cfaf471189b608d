"""Saving models to files that hold data and no code.

It finds classes by name, and so imports no model.
"""

from __future__ import annotations

import os
from typing import Any

from . import _container
from ._decoding import decode
from ._encoding import encode

__all__ = ["load", "save"]


def save(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a model to one file, from which `load` resumes it bit for bit.

    The file is replaced atomically: after an error or a crash, an older file is still whole.

    Parameters
    ----------
    model
        Any of this package's models, a River pipeline around one, or a dict or list of those.
        It must not learn in another thread meanwhile.
    path
        Where to write. The name is used as given.

    Raises
    ------
    TypeError
        If a part of the model cannot be stored without its code, such as a lambda.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import river_gamlss as rg
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "metric.rg")
    ...     rg.save(rg.metrics.Pinball(0.9), path)
    ...     rg.load(path).quantile
    0.9
    """
    _check_path(path, "save(model, path)")
    _container.write(path, *encode(model))


def load(path: str | os.PathLike[str], *, max_bytes: int = 2**30) -> Any:
    """Read a model that `save` wrote, with this release or an earlier one.

    No code is run from the file. A family or link of your own must be imported beforehand.

    Parameters
    ----------
    path
        The file.
    max_bytes
        A larger file is refused unread. The default is 1 GiB.

    Raises
    ------
    ValueError
        If the file is truncated, damaged, foreign, too new or too large, or names a class that
        is not available.
    """
    _check_path(path, "load(path)")
    if not (isinstance(max_bytes, int | float) and max_bytes > 0):
        raise ValueError(f"max_bytes must be a positive number, not {max_bytes!r}.")
    try:
        return decode(*_container.read(path, max_bytes))
    except ValueError as error:
        raise ValueError(f"Cannot load {os.fspath(path)}: {error}") from error.__cause__


def _check_path(path: Any, usage: str) -> None:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{usage} takes a file's name or Path, not a {type(path).__name__}.")
