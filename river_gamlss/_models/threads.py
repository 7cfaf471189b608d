"""Spreading jobs over threads, in a way that Ctrl-C reaches."""

from __future__ import annotations

import contextlib
import ctypes
import os
import threading
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from .._base import HeldInterrupts

Job = TypeVar("Job")
Result = TypeVar("Result")

# A wait without a limit would keep Ctrl-C out on Windows.
_WAIT_SECONDS = 0.1


def thread_count(n_threads: int | None) -> int:
    if n_threads is not None:
        return n_threads
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1


def on_threads(
    work: Callable[[Job], Result], jobs: Sequence[Job], n_threads: int | None
) -> list[Result]:
    """Results in order, or the first job's error once no thread is at work any more."""
    count = min(thread_count(n_threads), len(jobs))
    if count < 2:
        return [work(job) for job in jobs]
    workers = _Workers(work, jobs)
    try:
        with HeldInterrupts():
            for _ in range(count):
                workers.start()
        workers.wait()
    except BaseException:
        with HeldInterrupts():
            workers.interrupt()
            workers.wait()
        raise
    if workers.errors:
        raise workers.errors[min(workers.errors)]
    return workers.results


class _Workers:
    def __init__(self, work: Callable[[Any], Any], jobs: Sequence[Any]) -> None:
        self.results: list[Any] = [None] * len(jobs)
        self.errors: dict[int, BaseException] = {}
        self._work, self._waiting = work, list(enumerate(jobs))[::-1]
        self._lock = threading.Lock()
        self._at_work: set[int] = set()
        self._finished: list[threading.Event] = []

    def start(self) -> None:
        finished = threading.Event()
        threading.Thread(target=self._run, args=(finished,), name="river_gamlss").start()
        self._finished.append(finished)

    def wait(self) -> None:
        for finished in self._finished:
            while not finished.wait(_WAIT_SECONDS):
                pass

    def interrupt(self) -> None:
        """Only the main thread gets signals, so it hands the interrupt on to the others."""
        with self._lock:
            self._waiting.clear()
            for thread in self._at_work:
                stop = ctypes.py_object(KeyboardInterrupt)
                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), stop)

    def _run(self, finished: threading.Event) -> None:
        with contextlib.suppress(KeyboardInterrupt):
            while self._do_a_job():
                pass
        finished.set()

    def _do_a_job(self) -> bool:
        with self._lock:
            if self.errors or not self._waiting:
                return False
            number, job = self._waiting.pop()
            self._at_work.add(threading.get_ident())
        try:
            self.results[number] = self._work(job)
        except BaseException as error:
            self.errors[number] = error
        with self._lock:
            self._at_work.discard(threading.get_ident())
        return True
