"""What keeps every model whole: through clones, pickles, edits, forks and Ctrl-C.

It imports no other layer.
"""

from .component import Component
from .interrupts import HeldInterrupts
from .locks import new_lock

__all__ = ["Component", "HeldInterrupts", "new_lock"]
