"""Making Ctrl-C wait for a short piece of work that must not stop half-way."""

from __future__ import annotations

# `signal` wraps these functions in enums, at ten times the cost, and they run for every row.
import _signal
import threading
import time
from typing import Any, ClassVar, Self

# Those whose handlers usually raise: Ctrl-C, a request to shut down, and a time limit.
_SIGNALS = [getattr(_signal, n) for n in ("SIGINT", "SIGTERM", "SIGALRM") if hasattr(_signal, n)]
# A repeated signal gets through after this many seconds, so that stuck code can be stopped.
_PATIENCE = 1.0


class HeldInterrupts:
    """Within this context signals are noted, and their handlers run when it ends.

    It does nothing inside another one, or outside the main thread, which alone gets signals.
    """

    _is_taken: ClassVar[bool] = False

    def __init__(self) -> None:
        self._handlers: dict[int, Any] = {}
        self._noted: list[tuple[float, int, Any]] = []
        self._is_holding = False

    def __enter__(self) -> Self:
        if HeldInterrupts._is_taken or threading.get_ident() != threading.main_thread().ident:
            return self
        for number in _SIGNALS:
            if callable(handler := _signal.getsignal(number)):
                self._handlers[number] = handler
                _signal.signal(number, self._note)
        HeldInterrupts._is_taken = self._is_holding = True
        return self

    def __exit__(self, *_: Any) -> None:
        if self._is_holding:
            HeldInterrupts._is_taken = self._is_holding = False
            for number, handler in self._handlers.items():
                if _signal.getsignal(number) == self._note:
                    _signal.signal(number, handler)
            self.deliver()

    def deliver(self) -> None:
        """Run the handlers of the signals so far."""
        while self._noted:
            _, number, frame = self._noted.pop(0)
            self._handlers[number](number, frame)

    def _note(self, number: int, frame: Any) -> None:
        now = time.monotonic()
        self._noted.append((now, number, frame))
        # Passing signals on makes it harmless if an interrupt has left this handler in place.
        if not self._is_holding or now - self._noted[0][0] > _PATIENCE:
            del self._noted[:-1]
            self.deliver()
