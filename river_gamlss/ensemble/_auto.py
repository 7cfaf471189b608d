"""The model to reach for first: an ensemble with nothing to tune."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from .. import _arguments
from .._engine.settings import IRLS
from .._models.gamlss import GAMLSSRegressor
from ..distributions import Family, JohnsonSU, Normal
from ..links import Log
from ..solvers import RLS, Lasso
from . import CRPSEnsemble

__all__ = ["AutoGAMLSS"]


class AutoGAMLSS(CRPSEnsemble):
    """Distributional regression that finds its own family, memory and complexity.

    It is a `CRPSEnsemble` of a few `GAMLSSRegressor`s, from one that never forgets to one that
    follows the last few rows. `summary()` says which it trusts at present, and `models` holds them.
    A later release may choose other members, but a saved model keeps its own.

    Parameters
    ----------
    distribution
        The family of all members, for a target that is positive, a count or a share. By default
        the target is any real number, and the members are Normal and Johnson SU.
    delay
        How many rows late the labels arrive: see `CRPSEnsemble`.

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

    def __init__(self, distribution: Family | None = None, *, delay: int = 0) -> None:
        if distribution is not None:
            _arguments.instance("distribution", distribution, Family, "distributions.Poisson()")
        self.distribution = distribution
        super().__init__(_members(distribution), delay=delay)

    @classmethod
    def _unit_test_params(cls) -> Iterator[dict[str, Any]]:
        yield {}

    def _describe(self, model: Any) -> dict[str, Any]:
        names, features = model.distribution._names, model.features or {}
        solver = model.solver["mu"] if isinstance(model.solver, dict) else model.solver
        return {
            "family": model.distribution._label,
            "memory": f"{1 / model.forget:,.0f} rows" if model.forget else "all rows",
            "features in": ", ".join(name for name in names[:2] if features.get(name) != []),
            "solver of mu": repr(solver),
        }

    def _learned(self) -> Any:
        return {**super()._learned(), "models": self.models, "forget": self.forget}

    def _restore(self, learned: Any) -> None:
        super().__init__(learned["models"], forget=learned["forget"], delay=self.delay)
        super()._restore(learned)


def _members(distribution: Family | None) -> list[GAMLSSRegressor]:
    plain = distribution or Normal()
    # With tails any heavier, as on a target that is mostly 0, the mean runs into the thousands.
    flexible = distribution or JohnsonSU(tau_link=Log(shift=0.5))
    generous = {"mu": Lasso(criterion="aic")}
    # The shortest memories have too few rows to model the spread with, and soon forget their start.
    mu_only: dict[str, Any] = {name: [] for name in plain._names[1:2]}
    brief: dict[str, Any] = {"solver": RLS(), "features": mu_only, "irls": IRLS(warmup=0)}
    return [
        GAMLSSRegressor(flexible),
        GAMLSSRegressor(plain, solver=generous),
        GAMLSSRegressor(plain, solver=generous, forget=1 / 250, irls=IRLS(warmup=250)),
        GAMLSSRegressor(flexible, forget=1 / 64, irls=IRLS(warmup=64)),
        GAMLSSRegressor(flexible, forget=1 / 20, **brief),
        GAMLSSRegressor(flexible, forget=1 / 4, **brief),
    ]
