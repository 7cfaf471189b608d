"""Any family, with what lies beyond a limit piled up at that limit."""

from __future__ import annotations

import functools
import math
import numbers
from typing import Any

from ..links import Link
from ._machinery.clipped import ClippedFormulas
from ._machinery.family import Family
from ._machinery.formulas import Formulas
from ._machinery.support import Support


class Censored(Family):
    """A target that piles up at a limit, such as rain, wind power or solar power. A Tobit model.

    The target is a value of `family`, clipped to the limits. The parameters and their links are
    those of that unclipped value, while forecasts, their mean included, are of the target itself.
    For limits that differ from row to row, see `censored` in `GAMLSSRegressor.learn_one`.

    Parameters
    ----------
    family
        The family of the unclipped value.
    low, high
        The least and the greatest target. One of them may be None.

    Examples
    --------
    >>> from river_gamlss.distributions import Normal
    >>> dist = Censored(Normal(), low=0, high=1)(mu=0, sigma=0.5)
    >>> dist.pdf(0), round(dist.pdf(1), 3), round(dist.mean, 3)
    (0.5, 0.023, 0.195)
    """

    _censors = True

    def __init__(self, family: Family, low: float | None = None, high: float | None = None) -> None:
        if not isinstance(family, Family):
            raise TypeError(f"family must be a family, such as Normal(), not {family!r}.")
        self.family = family
        self.low = low
        self.high = high
        self._names, self._ranges = family._names, family._ranges
        self._low, self._high = _limit("low", low, family), _limit("high", high, family)
        if not self._low < self._high or (self._low, self._high) == (-math.inf, math.inf):
            raise ValueError(
                f"Censored needs a low, a high, or a low below a high, not {low!r} and {high!r}."
            )

    @classmethod
    def _unit_test_params(cls) -> Any:
        from ._normal import Normal

        yield {"family": Normal(), "low": 0}

    @property
    def _label(self) -> str:
        return f"Censored({self.family._label}, {self._low:g} to {self._high:g})"

    @property
    def _mass_parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        return self.family._mass_parameters

    @property
    def _links(self) -> tuple[Link, ...]:
        return self.family._links

    @property
    def _domains(self) -> list[tuple[float, float]]:
        return self.family._domains

    @functools.cached_property
    def _support(self) -> Support:
        inner = self.family._support
        low, high = max(inner.low, self._low), min(inner.high, self._high)
        ends = inner._replace(low=low, high=high).ends
        kind = "whole numbers" if inner.integer else "numbers"
        return Support(low, high, inner.integer, f"{kind} from {ends[0]:g} to {ends[1]:g}")

    def _refusal(self, y: float) -> str:
        if not self.family._support.holds(y):
            return self.family._refusal(y)
        return (
            f"The target {float(y)!r} is outside the support of {self._label}. Clip it to the "
            f"limits if that is what it means, or else {self.family._label} would take it."
        )

    def _new_formulas(self) -> Formulas:
        return _shared(self.family._formulas, self._low, self._high)


@functools.lru_cache(maxsize=128)
def _shared(inner: Formulas, low: float, high: float) -> Formulas:
    """Clones, such as one for each series, share their machine code."""
    return ClippedFormulas(Censored(inner.family, low, high), inner, low, high)


def _limit(name: str, value: Any, family: Family) -> float:
    unlimited = -math.inf if name == "low" else math.inf
    if value is not None and (not isinstance(value, numbers.Real) or isinstance(value, bool)):
        raise TypeError(f"{name} must be a number or None, not {value!r}.")
    if value is None or value == unlimited:
        return unlimited
    if not family._support.holds(float(value)):
        raise ValueError(
            f"{name} must be a value that {family._label} takes, {family._support.description}, "
            f"not {value!r}. For a pile at 0, censor a family that goes below it, such as Normal."
        )
    return float(value)
