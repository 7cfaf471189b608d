"""The model to reach for first: an ensemble with nothing to tune."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .. import _arguments
from .._engine.settings import IRLS
from .._learners.network import Network
from .._learners.process import NeighbourProcess
from .._learners.trees import BoostedTrees
from .._models.arguments import own_copy, own_names
from .._models.gamlss import GAMLSSRegressor
from .._models.summary import Summary
from ..distributions import Family, JohnsonSUMeanStd, Normal
from ..solvers import RLS, Lasso
from . import CRPSEnsemble, Stacked
from ._blend import link_of
from ._dependence import Ranked
from ._empirical import RecentTargets
from ._stacked import default_model

__all__ = ["AutoGAMLSS"]


class AutoGAMLSS(CRPSEnsemble):
    """Distributional regression that finds its own curves, interactions, family and memory.

    It is a `CRPSEnsemble`. One member is `Stacked` on three nonlinear learners: a Gaussian process,
    a small neural network and boosted trees. Five are linear `GAMLSSRegressor`s, from one that
    never forgets to one that follows the last few rows. Unless a family is given, another is the
    recent targets' own distribution. `summary()` says which it trusts at present and which features
    matter, and `models` holds them. A later release may choose other members, but a saved model
    keeps its own.

    Parameters
    ----------
    distribution
        The family of all members, for a target that is positive, a count or a share. By default
        the target is any real number, and the members are Normal and Johnson SU.
    delay
        How many rows late the labels arrive: see `CRPSEnsemble`.
    offset
        Parameter name to a feature that enters its predictor with coefficient 1, such as
        `{"mu": "log_exposure"}`.
    categorical
        The names of categories whose levels look like numbers or dates, such as a store's number.
    nonlinear
        False leaves the nonlinear member out, and with it most of the time and memory.

    Examples
    --------
    >>> from river import datasets, evaluate
    >>> import river_gamlss as rg
    >>> model = rg.AutoGAMLSS()
    >>> evaluate.progressive_val_score(datasets.TrumpApproval(), model, rg.metrics.CRPS())
    CRPS: 0.1...
    >>> model.summary()
    AutoGAMLSS: judged on 1,000 rows
    ...
    """

    _chooses_members = True

    def __init__(
        self,
        distribution: Family | None = None,
        *,
        delay: int = 0,
        offset: Mapping[str, Any] | None = None,
        categorical: Sequence[Any] | None = None,
        nonlinear: bool = True,
    ) -> None:
        if distribution is not None:
            _arguments.instance("distribution", distribution, Family, "distributions.Poisson()")
        _arguments.instance("nonlinear", nonlinear, bool, "True or False")
        self.distribution = distribution
        self.offset = own_copy(offset)
        self.categorical = own_names(categorical)
        self.nonlinear = nonlinear
        models: list[Any] = _linear_members(distribution, self.offset, self.categorical)
        if distribution is None:
            models.append(RecentTargets())
        if nonlinear:
            models.append(_nonlinear_member(distribution, self.offset, self.categorical, delay))
        super().__init__(models, delay=delay)

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {}

    def __getattr__(self, name: str) -> Any:
        if name in _OF_ONE_MODEL:
            raise AttributeError(
                f"AutoGAMLSS has no {name}, as it averages several models. summary() ranks the "
                f"features and effect() gives their curves. For {name}, use a GAMLSSRegressor, "
                "such as this model's models[0]."
            )
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    @property
    def _family(self) -> Family:
        """The one whose parameters and links all members have."""
        return self.distribution or Normal()

    @property
    def _encoder(self) -> Any:
        """It tells a plot each feature's kind."""
        return self.models[0]._encoder

    def summary(self) -> Summary:
        """The members, the most trusted first, and the features and pairs that matter.

        The second table, which is also the attribute `ranking`, needs the nonlinear member. It
        takes 64 forecasts for each feature and pair.
        """
        with self._lock:
            members, ranking = super().summary(), []
            for model in self.models:
                if isinstance(model, Stacked):
                    ranking = model._ranking(self.predict_one)
            return Ranked(members.title, members.rows, members.notes, ranking)

    def effect(self, parameter: str, feature: Hashable, grid: Any) -> np.ndarray:
        """What a feature adds to a parameter's predictor at each value of `grid`.

        It is the weighted mean of the members' curves, on the scale of the link. Where features
        interact, that is the mean effect over the others' values: see `Stacked.effect`.
        """
        _arguments.choice("parameter", parameter, self._family._names)
        with self._lock:
            curves, refusals = [], []
            for model, weight in zip(self.models, self._weights, strict=True):
                if isinstance(model, RecentTargets):
                    continue
                try:
                    curves.append(weight * model.effect(parameter, feature, grid))
                except ValueError as error:
                    refusals.append(error)
            if not curves:
                raise refusals[0]
            return np.sum(curves, axis=0)

    def _describe(self, model: Any) -> dict[str, Any]:
        if isinstance(model, RecentTargets):
            memory = f"{model.MEMORY} rows"
            return {"family": "empirical", "memory": memory, "features in": "", "solver of mu": ""}
        is_stacked = isinstance(model, Stacked)
        linear = model.model if is_stacked else model
        names, features = linear.distribution._names, linear.features or {}
        solver = linear.solver["mu"] if isinstance(linear.solver, dict) else linear.solver
        modelled = (name for name in names[:2] if is_stacked or features.get(name) != [])
        return {
            "family": linear.distribution._label,
            "memory": f"{1 / linear.forget:,.0f} rows" if linear.forget else "all rows",
            "features in": ", ".join(modelled),
            "solver of mu": "nonlinear learners" if is_stacked else repr(solver),
        }

    def _learned(self) -> Any:
        return {**super()._learned(), "models": self.models, "forget": self.forget}

    def _restore(self, learned: Any) -> None:
        super().__init__(learned["models"], forget=learned["forget"], delay=self.delay)
        super()._restore(learned)


_OF_ONE_MODEL = frozenset(
    {"coefficients", "intercepts", "standard_errors", "effect_interval", "path", "health"}
)


def _linear_members(
    distribution: Family | None, offset: Any, categorical: Any
) -> list[GAMLSSRegressor]:
    plain = distribution or Normal()
    flexible = distribution or JohnsonSUMeanStd()
    shared = {"offset": offset, "categorical": categorical}
    generous = {"solver": {"mu": Lasso(criterion="aic")}, **shared}
    # The shortest memories have too few rows for a shape or a modelled spread, or for a warm-up.
    mu_only: dict[str, Any] = {name: [] for name in plain._names[1:2]}
    brief = {"solver": RLS(), "features": mu_only, "irls": IRLS(warmup=0), **shared}
    return [
        GAMLSSRegressor(flexible, **shared),
        GAMLSSRegressor(plain, **generous),
        GAMLSSRegressor(plain, forget=1 / 250, irls=IRLS(warmup=250), **generous),
        GAMLSSRegressor(plain, forget=1 / 20, **brief),
        GAMLSSRegressor(plain, forget=1 / 4, **brief),
    ]


def _nonlinear_member(
    distribution: Family | None, offset: Any, categorical: Any, delay: int
) -> Stacked:
    model = default_model(distribution, features=[], offset=offset)
    family = model.distribution
    is_positive = link_of(family).bounds == (0.0, np.inf) and family._support.low >= 0.0
    kinds = NeighbourProcess, Network, BoostedTrees
    learners = [kind(log=is_positive, categorical=categorical) for kind in kinds]
    _arguments.integer("delay", delay, 0)
    try:
        return Stacked(learners, model, delay=delay)
    except ValueError as error:
        raise ValueError(f"{error} With nonlinear=False, any link will do.") from None
