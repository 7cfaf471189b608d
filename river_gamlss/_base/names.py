"""The names under which this package's classes are stored, whichever module they live in."""

from __future__ import annotations

PACKAGE = __name__.partition(".")[0]


def is_ours(cls: type) -> bool:
    return cls.__module__.partition(".")[0] == PACKAGE
