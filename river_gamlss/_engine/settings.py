"""The settings of the IRLS loop and of its safeguards."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Literal

from .. import _arguments
from .._base import Component

Mode = Literal["row", "joint", "warm-up"]

_DEFAULTS: dict[Mode, dict[str, float]] = {
    "row": {"max_outer": 1, "max_inner": 10, "abs_tol": 0.1, "rel_tol": 0.0},
    "joint": {"max_outer": 300, "max_inner": 2, "abs_tol": 1e-4, "rel_tol": 1e-7},
    "warm-up": {"max_outer": 10, "max_inner": 2, "abs_tol": 0.1, "rel_tol": 1e-4},
}
# Neighbouring strengths differ by whole units of deviance, so its decimals are not worth having.
_SELECTING_JOINT = {"max_outer": 50, "max_inner": 2, "abs_tol": 0.01, "rel_tol": 1e-5}
# Censoring ties the parameters together, so that a cycle covers less of the way.
_CENSORED = {"max_outer": 20, "abs_tol": 0.05, "rel_tol": 0.05}


class IRLS(Component):
    """How `GAMLSSRegressor` iterates, and what protects it from a hard stream.

    IRLS is iteratively reweighted least squares, which fits a likelihood by weighted regressions.

    The first four arguments default to values that suit the call: one row (1 outer cycle, 10 inner,
    tolerances 0.1 and 0), a joint fit (300, 2, 1e-4 and 1e-7; if it selects a strength, 50, 2, 0.01
    and 1e-5), or a refit of the warm-up (10, 2, 0.1 and 1e-4). A value given here holds for all.
    With censored rows, joint fits and refits get 20 times the cycles and tighter tolerances.

    Parameters
    ----------
    max_outer
        The most cycles over the distribution's parameters.
    max_inner
        The most scoring steps for one parameter in one cycle.
    abs_tol
        A cycle ends when the discounted deviance changes by no more than this.
    rel_tol
        Or by no more than this share of itself. It is measured from the deviance of the starting
        values, so that the target's unit does not matter.
    max_halvings
        How often a step that makes the fit worse is halved; 0 never does.
    order
        The parameters' names in the order of their updates. Those left out follow.
    warmup
        This many first rows are kept, and refitted jointly whenever they have grown by half.
        A model without splines stops sooner if it has forgotten its first rows.
    safeguards
        False turns off all of the following, the coefficients' prior, and the terms for unknown
        values.
    hold_out
        Allow for the location's own error: score scale and shape on the location as it was fitted
        without the row, and widen a forecast at a row of high leverage, or after a large error
        where errors come in runs.
    tempering
        The location weighs a row by its information to the power 1 - tempering. 0 is maximum
        likelihood, which lets the calmest rows dictate a mean that fits badly elsewhere.
    response_bound
        The most standard errors that one row counts for. It widens as large errors recur.
    feature_reach
        A feature is far out if it lies this many times its span beyond its span. Such a row has the
        leverage of one at that edge, and is skipped if its target contradicts the value.
    predictor_margin
        How far a predictor may go beyond those that rows have supported. Scale and shape get this
        many of a row's standard errors. A location on a log or logit scale is linear for this much,
        and levels off at 2.5 times it. One in the target's unit is linear for 4 times this share of
        its range, and levels off at 5.5 times.
    rows_per_term
        The effective rows needed for each degree of freedom. Slopes remember at least that many.
    restart
        Start afresh from the latest rows when the forecasts keep missing by far.

    Examples
    --------
    >>> import river_gamlss as rg
    >>> rg.IRLS(order=["sigma", "mu"], response_bound=None)
    IRLS(order=['sigma', 'mu'], response_bound=None)
    """

    def __init__(
        self,
        *,
        max_outer: int | None = None,
        max_inner: int | None = None,
        abs_tol: float | None = None,
        rel_tol: float | None = None,
        max_halvings: int = 30,
        order: Sequence[str] | None = None,
        warmup: int = 500,
        safeguards: bool = True,
        hold_out: bool = True,
        tempering: float = 0.5,
        response_bound: float | None = 8.0,
        feature_reach: float | None = 3.0,
        predictor_margin: float | None = 0.5,
        rows_per_term: float | None = 3.0,
        restart: bool = True,
    ) -> None:
        self.max_outer = max_outer
        self.max_inner = max_inner
        self.abs_tol = abs_tol
        self.rel_tol = rel_tol
        self.max_halvings = max_halvings
        self.order = None if order is None else list(order)
        self.warmup = warmup
        self.safeguards = safeguards
        self.hold_out = hold_out
        self.tempering = tempering
        self.response_bound = response_bound
        self.feature_reach = feature_reach
        self.predictor_margin = predictor_margin
        self.rows_per_term = rows_per_term
        self.restart = restart

        _arguments.integer("max_halvings", max_halvings, 0)
        _arguments.integer("warmup", warmup, 0)
        _arguments.number("tempering", tempering, 0, 1)
        if isinstance(order, str) or len(set(self.order or [])) < len(self.order or []):
            raise ValueError(f"order must be a list of distinct parameter names, not {order!r}.")
        for name, value in self._arguments().items():
            if value is None:
                continue
            if name in ("max_outer", "max_inner"):
                _arguments.integer(name, value, 1)
            elif name in ("abs_tol", "rel_tol"):
                _arguments.number(name, value)
            elif name in ("response_bound", "feature_reach", "predictor_margin", "rows_per_term"):
                _arguments.number(name, value, ends="()")

    def _guard(self, name: str, off: float = math.inf) -> float:
        value = getattr(self, name)
        return value if self.safeguards and value is not None else off

    def _cycles(
        self, mode: Mode, selects: bool = False, is_censored: bool = False
    ) -> dict[str, Any]:
        """Values for the engine's `Cycles` record. Nothing moves the optimum of a joint fit."""
        given = {name: getattr(self, name) for name in _DEFAULTS[mode]}
        defaults = _SELECTING_JOINT if mode == "joint" and selects else _DEFAULTS[mode]
        return {
            **defaults,
            **{name: defaults[name] * by for name, by in _CENSORED.items() if is_censored},
            **{name: value for name, value in given.items() if value is not None},
            "max_halvings": self.max_halvings,
            "joint": mode != "row",
            "response_bound": self._guard("response_bound"),
            "holds_out": mode != "joint" and self._guard("hold_out", False),
            "tempering": 0.0 if mode == "joint" else self._guard("tempering", 0.0),
            "has_priors": mode == "warm-up" and self.safeguards,
        }
