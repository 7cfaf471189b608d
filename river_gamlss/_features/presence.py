"""Noticing that a feature which has always been there is not."""

from __future__ import annotations

import dataclasses
import difflib
import re
from collections.abc import Callable, Collection, Hashable

from .text import folded

# The rows after which a key counts as a column: more where other keys have come and gone.
ROWS_IF_STEADY, ROWS_IF_SPARSE = 20, 100

Range = Callable[[Hashable], tuple[float, float]]


@dataclasses.dataclass
class Presence:
    """The features that every row has had, from row `since` on."""

    always: list[Hashable] | None = None
    since: int = 0
    is_steady: bool = True

    def learn(self, keys: Collection[Hashable], features: Collection[Hashable], row: int) -> None:
        if self.always is None:
            self.always, self.since = [name for name in features if name in keys], row
        elif absent := self.absent(keys):
            self.always = [name for name in self.always if name not in absent]
            self.is_steady = False

    def absent(self, keys: Collection[Hashable]) -> list[Hashable]:
        return [name for name in self.always or () if name not in keys]

    def is_established(self, row: int) -> bool:
        return row - self.since >= (ROWS_IF_STEADY if self.is_steady else ROWS_IF_SPARSE)


def is_one_hot(name: Hashable, others: Collection[Hashable], range_of: Range) -> bool:
    """Whether it has only been 1, or has been 0 and 1 under a name like another's."""
    ends = set(range_of(name))
    if ends == {1.0} or not ends <= {0.0, 1.0}:
        return ends == {1.0}
    stem = re.match(r".+?[_=]", str(name))
    return bool(stem and any(str(o).startswith(stem[0]) and o != name for o in others))


def is_respelled(name: Hashable, strangers: Collection[Hashable]) -> bool:
    return any(folded(name) == folded(stranger) for stranger in strangers)


def lost_message(lost: list[Hashable], strangers: Collection[Hashable]) -> str:
    """`strangers` are the row's keys that the model does not know."""
    by_spelling = {folded(stranger): stranger for stranger in strangers}
    named = []
    for name in lost:
        close = difflib.get_close_matches(folded(name), by_spelling, n=1)
        named.append(f"{name!r} (is it now {by_spelling[close[0]]!r}?)" if close else repr(name))
    return (
        f"Every row so far had {', '.join(named)}, and this one does not. An absent feature counts "
        "as 0: check the names, or pass None for an unknown value."
    )
