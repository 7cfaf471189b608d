"""Locks that a fork waits for, so that the child gets every model whole and unlocked."""

from __future__ import annotations

import os
import threading
import weakref
from typing import Any

_PATIENCE = 0.1

_locks: set[weakref.ref[Any]] = set()


class _Taken(threading.local):
    def __init__(self) -> None:
        self.locks: set[Any] = set()


_taken = _Taken()


def new_lock() -> threading.RLock:
    """A reentrant lock that no other thread holds at the moment of a fork."""
    return awaited_by_forks(threading.RLock())


def awaited_by_forks(lock: threading.RLock) -> threading.RLock:
    _locks.add(weakref.ref(lock, _locks.discard))
    return lock


def _take_all() -> None:
    while missing := {ref() for ref in _locks.copy()} - _taken.locks - {None}:
        for lock in missing:
            if not lock.acquire(timeout=_PATIENCE):  # type: ignore[union-attr]
                # Its holder may need one that is already taken, as an ensemble does its members'.
                _release_all()
                lock.acquire()  # type: ignore[union-attr]
            _taken.locks.add(lock)


def _release_all() -> None:
    while _taken.locks:
        _taken.locks.pop().release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_take_all, after_in_parent=_release_all, after_in_child=_release_all)
