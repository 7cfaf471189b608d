"""Looking into River's pipelines, and into the wrappers and ensembles at their ends."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any, TypeVar

from river import base, compose

from .. import _arguments

Result = TypeVar("Result")


def last_step(model: Any) -> Any:
    return last_step(model[-1]) if isinstance(model, compose.Pipeline) else model


def require_regressor(model: Any) -> None:
    _arguments.instance("model", last_step(model), base.Regressor, "GAMLSSRegressor()")


def with_last_step(model: Any, last: Any) -> Any:
    """A pipeline with the very same first steps, or for any other model `last` alone."""
    if not isinstance(model, compose.Pipeline):
        return last
    return compose.Pipeline(*{**model.steps, next(reversed(model.steps)): last}.items())


def is_selector(step: Any) -> bool:
    return type(step) in (compose.Discard, compose.Select)


def without_selectors(model: Any, names: Iterable[Hashable]) -> tuple[Any, list[Hashable]]:
    """The end of a pipeline that only picks columns, and its columns. Other models stay whole."""
    if type(model) is not compose.Pipeline:
        return model, list(names)
    *steps, last = model.steps.values()
    if not all(map(is_selector, steps)):
        return model, list(names)
    row = dict.fromkeys(names)
    for step in steps:
        row = step.transform_one(row)
    return last, list(row)


def engines(models: Iterable[Any], sees_x: bool = True) -> Iterator[tuple[Any, bool]]:
    """The linear and GAMLSS models at the bottom, and whether each gets the row as it is."""
    for model in models:
        last = last_step(model)
        if hasattr(last, "_has_room_for"):
            yield last, sees_x and last is model
        elif hasattr(last, "_head"):
            yield last._head, False
        elif hasattr(members := getattr(last, "_members", None), "models"):
            yield from engines(members.models, sees_x and last is model)  # type: ignore[union-attr]


def share_warnings(models: Iterable[Any], told: set[Any]) -> None:
    """Models that are given the same columns say what is wrong with them once."""
    for engine, _ in engines(models):
        engine._told = told


def predicting_teaches() -> bool:
    """Whether River's `compose.learn_during_predict` is in force."""
    return bool(compose.Pipeline._LEARN_UNSUPERVISED_DURING_PREDICT)


def outside_learn_during_predict(work: Callable[..., Result], *arguments: Any) -> Result:
    """For a forecast that the user did not ask for, which must not teach a pipeline's steps."""
    if not predicting_teaches():
        return work(*arguments)
    try:
        compose.Pipeline._LEARN_UNSUPERVISED_DURING_PREDICT = False
        return work(*arguments)
    finally:
        compose.Pipeline._LEARN_UNSUPERVISED_DURING_PREDICT = True


def require_keyword(model: Any, keyword: str) -> None:
    """A pipeline drops the keywords of `learn_one` that no step takes, without a word."""
    kind: type = type(last_step(model))
    if not _takes(kind, keyword):
        what = {"w": "weights", "censored": "censored targets"}[keyword]
        raise TypeError(f"{kind.__name__} cannot learn {what}: its learn_one takes no {keyword}.")


@functools.cache
def _takes(kind: Any, keyword: str) -> bool:
    parameters = inspect.signature(kind.learn_one).parameters
    return keyword in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def learn_row(model: Any, x: Any, y: Any, w: Any = 1.0, censored: str | None = None) -> None:
    """Pass on only the keywords that say something, since not every regressor takes them."""
    if censored is None and type(w) is float and w == 1.0:
        model.learn_one(x, y)
        return
    options = {} if type(w) is float and w == 1.0 else {"w": w}
    if censored is not None:
        require_keyword(model, "censored")
        options["censored"] = censored
    if isinstance(model, compose.Pipeline) and not _pipelines_pass_keywords():
        with_last_step(model, _WithKeywords(model[-1], options)).learn_one(x, y)
    else:
        model.learn_one(x, y, **options)


class _WithKeywords(base.Regressor):
    """A last step that has a row's keywords already, for the releases of River that drop them."""

    def __init__(self, model: Any, options: dict[str, Any]) -> None:
        self.model, self.options = model, options

    def learn_one(self, x: Any, y: Any) -> None:
        learn_row(self.model, x, y, **self.options)

    def predict_one(self, x: Any) -> Any:
        return self.model.predict_one(x)


@functools.cache
def _pipelines_pass_keywords() -> bool:
    weights = []

    class Probe(_WithKeywords):
        def learn_one(self, x: Any, y: Any, w: float = 1.0) -> None:
            weights.append(w)

    compose.Pipeline(Probe(None, {})).learn_one({}, 0.0, w=2.0)
    return weights == [2.0]
