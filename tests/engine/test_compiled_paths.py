"""What the engine does without Python agrees with the way through Python."""

import collections
import enum
import fractions
import sys

import numpy as np
import pandas as pd
import pytest
from simulation import learn_rows, linear_stream, state

import river_gamlss as rg
from river_gamlss import distributions
from river_gamlss._engine import fitting
from river_gamlss._native.rows import FEATURES, WEIGHT
from river_gamlss.distributions._machinery.formulas import Formulas


@pytest.mark.parametrize("name", ["Normal", "Gamma", "NegativeBinomial"])
def test_compiled_starts_agree_with_numpys(name, monkeypatch):
    X, y = linear_stream(300)
    y, w = np.ceil(np.exp(y / 3)), np.random.default_rng(0).uniform(0.5, 2, 300)
    models = [rg.GAMLSSRegressor(getattr(distributions, name)()) for _ in range(2)]
    models[0].learn_many(X, y, w)
    monkeypatch.setattr(Formulas, "start_kernel", lambda *_: 0)
    models[1].learn_many(X, y, w)
    assert models[0]._core.model.start and not models[1]._core.model.start
    compiled, interpreted = (model.predict_dist_many(X).quantile([0.1, 0.9]) for model in models)
    assert compiled == pytest.approx(interpreted, rel=1e-6)


@pytest.mark.parametrize("count", [10, 39, 40, 333])
def test_what_is_usual_comes_from_the_sorted_values(count):
    random = np.random.default_rng(count)
    rows = np.c_[random.standard_cauchy(count), np.ones(count), np.zeros(count)]
    rows = np.c_[rows, random.standard_cauchy((count, 2)).round(), np.ones(count)]
    rows[0, FEATURES], rows[1, FEATURES + 1] = 1e6, np.nan
    model = learn_rows(rg.GAMLSSRegressor(), *linear_stream(1, width=3))
    tamed, _, _ = fitting.tamed(model._core, rows)
    inputs, trimmed = model._core.model.inputs, 1 + count // 40
    for j in range(2):
        known = np.sort(pd.Series(rows[:, FEATURES + j]).dropna())
        low, high = known[trimmed], known[-1 - trimmed]
        assert inputs.usual_low[j] == low - 3 * (high - low)
        assert inputs.usual_high[j] == high + 3 * (high - low)
    assert inputs.usual_high[2] == np.inf
    assert tamed[0, WEIGHT] < 1e-6 and np.median(tamed[:, WEIGHT]) == 1


class Key(enum.Enum):
    A = 1


@pytest.mark.parametrize("key", ["a", 3, ("a", 1), Key.A], ids=repr)
def test_every_kind_of_number_and_key_is_read_alike(key):
    kinds = [float, int, np.float32, np.int8, np.float64, fractions.Fraction]
    plain, mixed = rg.GAMLSSRegressor(), rg.GAMLSSRegressor()
    for i in range(60):
        kind, x, y = kinds[i % 6], i % 7, i % 7 + i % 3
        row = collections.OrderedDict({key: float(x)})
        assert mixed.predict_one({key: kind(x)}) == plain.predict_one(row)
        mixed.learn_one({key: kind(x)}, kind(y), kind(2))
        plain.learn_one(row, float(y), 2.0)
    assert state(mixed) == state(plain)


def test_reading_a_row_neither_leaks_nor_leaves_an_error_behind():
    model, value = learn_rows(rg.GAMLSSRegressor(), *linear_stream(30, width=2)), np.float32(0.25)
    x = {"x0": value, "x1": 1.0}
    before = sys.getrefcount(value), sys.getrefcount(x), sys.getrefcount(np.float32)
    for _ in range(100):
        model.learn_one(x, value)
        model.predict_one(x)
    assert (sys.getrefcount(value), sys.getrefcount(x), sys.getrefcount(np.float32)) == before
    with pytest.raises(ValueError, match="x1"):
        model.learn_one({"x0": 1.0, "x1": 10**400}, 1.0)


def test_a_wide_ridge_is_as_good_as_one_from_the_whole_path():
    X, y = linear_stream(1500, width=40)
    errors = []
    for search in ("spread", "full"):
        solver = rg.solvers.Ridge(search=search)
        model = rg.GAMLSSRegressor(features={"sigma": []}, solver=solver)
        model.learn_many(X[:1000], y[:1000], joint=search == "full")
        errors.append(np.mean((model.predict_many(X[1000:]) - y[1000:]) ** 2))
    assert errors[0] == pytest.approx(errors[1], rel=0.03)
