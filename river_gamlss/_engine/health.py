"""What a model says about its own condition."""

from __future__ import annotations

from typing import Any

from .._names import reduce_by_name
from .core import Core
from .safeguards.monitoring import LASTING_TROUBLE, is_outside_knots

# A model that has to start over this often is being told too little about the stream.
MANY_RESTARTS = 3
ROWS_TO_SEE_A_FEATURE = 500
UNDECLARED_FREQUENCIES = (
    "The weights are whole numbers, but count only by their ratios. If they say how often each row "
    'occurred, pass weighting="frequency", or real effects will be dropped as noise. If not, '
    'weighting="relative" silences this.'
)


class HealthWarning(RuntimeWarning):
    """The input looks wrong, or the model keeps needing its safeguards. Each is reported once."""

    __reduce_ex__ = reduce_by_name


class Trouble(str):
    """A warning's text. `about_data` is the same without the advice on the model's arguments."""

    kind: str
    about_data: str

    @classmethod
    def of(cls, kind: str, about_data: str, about_arguments: str = "") -> Trouble:
        trouble = cls(f"{about_data} {about_arguments}".strip())
        trouble.kind, trouble.about_data = kind, about_data
        return trouble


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
    messages: list[str] = []
    for name, parameter in zip(core.family._names, core.model.parameters, strict=True):
        if parameter.warned or parameter.trouble <= LASTING_TROUBLE:
            continue
        parameter.warned = 1
        if parameter.n_bounded >= max(parameter.n_halved, parameter.n_unconverged):
            problem = "have been too extreme to use in full"
            remedy = "choose a family with heavier tails, or raise forget"
        elif parameter.n_halved >= parameter.n_unconverged:
            problem = "have needed their step halved"
            remedy = f"give {name} fewer features or another link, or lower forget"
        else:
            problem = "have not converged"
            remedy = f"raise max_inner and max_outer in IRLS, or give {name} fewer features"
        about_data = (
            f"Many recent updates of {name} {problem}: see model.health. Check the targets for "
            "codes of missing values, changes of unit and long runs of one value."
        )
        messages.append(Trouble.of(name, about_data, f"If they are real, {remedy}."))
    return messages


def repeated_restarts(core: Core) -> list[str]:
    assert core.family is not None
    if core.model.n_restarts != MANY_RESTARTS:
        return []
    about_data = (
        f"The model has restarted {MANY_RESTARTS} times, because its forecasts kept missing: "
        f"{' or '.join(core.family._names[:2])} keeps jumping. Add a feature that explains the "
        "jumps, such as the last target."
    )
    return [Trouble.of("restarts", about_data, "Or raise forget.")]


def no_optimum(parameters: list[str]) -> str:
    return (
        f"The joint fit found no optimum: there are too few rows for the features of "
        f"{' and '.join(parameters)}. It was fitted again with the warm-up's safeguards, which "
        "shrink their effects. Give these parameters fewer features, or solvers.Lasso()."
    )


def often_set_aside(core: Core) -> str:
    model = core.model
    culprit = repr(list(core.design.index)[model.farthest_feature]) if core.design.index else "y"
    return Trouble.of(
        "skipped",
        f"{model.n_set_aside} of {model.n_rows} rows have been skipped, the latest because "
        f"{culprit} was far out of range, and the target did not move with it. If that is a code "
        "for a missing value, pass None instead. If it is real, give the model its logarithm.",
    )


def outside_knots(core: Core) -> list[str]:
    messages, model = [], core.model
    for feature, spline in zip(core.design.spline_start, model.splines, strict=True):
        if is_outside_knots(spline.n_outside, model.n_rows) and not spline.warned:
            spline.warned = 1
            messages.append(
                f"{feature!r} has left the span of its spline's knots, {spline.low:g} to "
                f"{spline.high:g}, which the first rows set, and its effect is a straight line out "
                "there. Give the spline span= or knots=, or shuffle rows that are sorted."
            )
    return messages


def never_seen(core: Core) -> list[str]:
    if not core.unseen or core.model.n_rows < ROWS_TO_SEE_A_FEATURE:
        return []
    names, core.unseen = ", ".join(map(repr, core.unseen)), []
    return [
        f"The model's arguments name {names}, which no row has had so far. An absent feature "
        "counts as 0: check the spelling."
    ]
