"""What a model says about its own condition."""

from __future__ import annotations

from typing import Any

from .core import Core
from .guards import LASTING_TROUBLE

# A model that has to start over this often is being told too little about the stream.
MANY_RESTARTS = 3
ROWS_TO_MEET_A_FEATURE = 500


class HealthWarning(RuntimeWarning):
    """A model has needed its safeguards for a long time. Each problem is reported once."""


def counts(core: Core) -> dict[str, Any]:
    assert core.family is not None
    model = core.model
    named = list(zip(core.family._names, model.parameters, strict=True))
    return {
        "rows": model.n_rows,
        "set_aside": model.n_set_aside,
        "restarts": model.n_restarts,
        "bounded": {name: parameter.n_bounded for name, parameter in named},
        "halved": {name: parameter.n_halved for name, parameter in named},
        "unconverged": {name: parameter.n_unconverged for name, parameter in named},
    }


def lasting_trouble(core: Core) -> list[str]:
    """Messages for the parameters that are newly unwell, which are not reported again."""
    assert core.family is not None
    messages = []
    for name, parameter in zip(core.family._names, core.model.parameters, strict=True):
        if parameter.warned or parameter.trouble <= LASTING_TROUBLE:
            continue
        parameter.warned = 1
        if parameter.n_bounded >= max(parameter.n_halved, parameter.n_unconverged):
            problem = "have been too extreme to use in full"
            remedy = "Check the data, choose a family with heavier tails, or raise forget"
        elif parameter.n_halved >= parameter.n_unconverged:
            problem = "have needed their step halved"
            remedy = f"Give {name} fewer features or another link, or lower forget"
        else:
            problem = "have not converged"
            remedy = f"Raise max_inner and max_outer in IRLS, or give {name} fewer features"
        messages.append(
            f"Many recent updates of {name} {problem}. {remedy}. The counts are in model.health."
        )
    return messages


def repeated_restarts(core: Core) -> list[str]:
    assert core.family is not None
    if core.model.n_restarts != MANY_RESTARTS:
        return []
    return [
        f"The model has lost the stream and started over {MANY_RESTARTS} times: "
        f"{' or '.join(core.family._names[:2])} keeps jumping. Add a feature that explains the "
        "jumps, such as the last target, or raise forget. The counts are in model.health."
    ]


def no_optimum(parameters: list[str]) -> str:
    return (
        f"The joint fit found no optimum: there are too few rows for the terms of "
        f"{' and '.join(parameters)}. It was fitted again with the warm-up's safeguards, which "
        "shrink those terms. Give these parameters fewer features, or solvers.Lasso()."
    )


def often_absurd(core: Core) -> str:
    model = core.model
    struck = [name for name, j in core.design.index.items() if model.inputs.strikes[j]]
    culprit = " or ".join(map(repr, struck)) or "a value"
    return (
        f"{model.n_set_aside} of {model.n_rows} rows have been set aside, the latest because "
        f"{culprit} was far out of range. If that is a code for a missing value, pass None "
        "instead. If it is real, transform the feature or raise feature_reach in IRLS."
    )


def never_met(core: Core) -> list[str]:
    if not core.unmet or core.model.n_rows < ROWS_TO_MEET_A_FEATURE:
        return []
    names, core.unmet = ", ".join(map(repr, core.unmet)), []
    return [
        f"The model's arguments name {names}, which no row has had so far. An absent feature "
        "counts as 0: check the spelling."
    ]
