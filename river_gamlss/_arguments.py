"""Checks on constructor arguments, so that a mistake is reported where it is made."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

# A forecast keeps its columns on the stack, and this many take 10 GB a parameter already.
MOST_FEATURES = 20_000


def number(
    name: str, value: Any, low: float = 0.0, high: float = math.inf, *, ends: str = "[)"
) -> None:
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (
        is_number
        and (low <= value if ends[0] == "[" else low < value)
        and (value <= high if ends[1] == "]" else value < high)
    ):
        interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
        raise ValueError(f"{name} must be a number in {interval}, not {value!r}.")


def integer(name: str, value: Any, low: int, high: int = 2**62) -> None:
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        raise ValueError(f"{name} must be an integer, not {value!r}.")
    if not low <= int(value) <= high:
        limit = f"at least {low}" if int(value) < low else f"at most {high}"
        raise ValueError(f"{name} must be {limit}, not {value!r}.")


def choice(name: str, value: Any, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")


def instance(name: str, value: Any, kind: type, example: str) -> None:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be something like {example}, not {value!r}.")


def quantile_levels(quantiles: Any) -> tuple[float, ...]:
    """In rising order, and each one once."""
    if isinstance(quantiles, str) or not isinstance(quantiles, Iterable):
        raise TypeError(f"quantiles must be a list of levels, like [0.1, 0.9], not {quantiles!r}.")
    levels = list(quantiles)
    for level in levels:
        number("Each of quantiles", level, 0, 1, ends="()")
    # Rounding keeps the noise of a computed level, such as 0.1 + 0.2, out of its column's name.
    return tuple(sorted({float(f"{float(level):.15g}") for level in levels}))


def known_parameters(name: str, given: Collection[str], parameters: Sequence[str]) -> None:
    for key in given:
        if key not in parameters:
            raise ValueError(
                f"{name} names {key!r}, but the distribution's parameters are "
                f"{', '.join(parameters)}."
            )


def per_parameter(
    name: str, value: Any, parameters: Sequence[str], defaults: Sequence[Any]
) -> list[Any]:
    """One value for each parameter, from one for all or from a dict that may leave some out."""
    if not isinstance(value, Mapping):
        return [default if value is None else value for default in defaults]
    known_parameters(name, value, parameters)
    return [value.get(key, default) for key, default in zip(parameters, defaults, strict=True)]
