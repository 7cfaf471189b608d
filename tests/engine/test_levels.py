"""Levels and calendars as random effects, against mixed models and the truth."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest
from simulation import learn_rows, state
from statsmodels.formula.api import mixedlm

import river_gamlss as rg

KINDS = [rg.GAMLSSRegressor, rg.LinearRegressor]


def shops(n_levels, n=3000, spread=1.0, confounding=0.0):
    rng = np.random.default_rng(0)
    level, effects = rng.integers(0, n_levels, n), spread * rng.normal(size=n_levels)
    x = rng.normal(size=n) + confounding * (effects + spread * rng.normal(size=n_levels))[level]
    X = pd.DataFrame({"x": x, "shop": [f"s{i}" for i in level]})
    return X, 3 + 2 * x + effects[level] + rng.normal(size=n)


def of_location(model):
    return model.coefficients.get("mu", model.coefficients)


@pytest.mark.parametrize("joint", [False, True])
@pytest.mark.parametrize("n_levels", [10, 200])
def test_levels_agree_with_a_mixed_model(n_levels, joint):
    X, y = shops(n_levels)
    fit, model = mixedlm("y ~ x", X.assign(y=y), groups="shop").fit(), rg.GAMLSSRegressor()
    model.learn_many(X, y, joint=joint)
    theirs = np.array([effect.iloc[0] for effect in fit.random_effects.values()])
    ours = model.effect("mu", "shop", list(fit.random_effects))
    assert np.std(ours - theirs) < 0.03
    assert model.coefficients["mu"]["x"] == pytest.approx(fit.params["x"], abs=0.01)
    unseen = model.predict_one({"x": 0.0, "shop": "new"}).dist
    assert unseen.mean == pytest.approx(fit.params["Intercept"], abs=0.1)
    assert unseen.std == pytest.approx(np.sqrt(fit.scale + fit.cov_re.iloc[0, 0]), rel=0.1)
    unknown = model.predict_one({"x": 0.0, "shop": None}).dist
    assert unknown.std == pytest.approx(unseen.std, rel=0.1)


@pytest.mark.parametrize("kind", KINDS)
def test_a_slope_is_not_confounded_with_the_levels(kind):
    # Between shops the slope is 2.5, and within each it is 2.
    X, y = shops(100, spread=3.0, confounding=1.0)
    model = kind()
    model.learn_many(X, y)
    assert of_location(model)["x"] == pytest.approx(2.0, abs=0.1)


def test_the_clock_on_the_wall_counts_across_a_change_of_the_clocks():
    when = pd.Series(pd.date_range("2026-02-20", "2026-04-03", freq="h", tz="Europe/Berlin"))
    y = 10.0 * (when.dt.hour == 9) + np.random.default_rng(0).normal(size=len(when))
    model = rg.GAMLSSRegressor()
    model.learn_many(pd.DataFrame({"when": when}), y)
    later = pd.date_range("2026-04-06 08:00", periods=3, freq="h", tz="Europe/Berlin")
    np.testing.assert_allclose(model.predict_many(later.to_frame(name="when")), [0, 10, 0], atol=1)


@pytest.mark.parametrize("categorical", [None, ["Hour"]])
def test_a_date_takes_its_hour_from_a_column_of_hours(categorical):
    when = pd.Series(pd.date_range("2026-03-02", periods=24 * 28, freq="h"))
    X = pd.DataFrame({"day": when.dt.date, "Hour": when.dt.hour})
    is_rush = (when.dt.hour == 8) & (when.dt.day_of_week < 5)
    y = (10.0 * is_rush + np.random.default_rng(0).normal(size=len(X))).to_numpy()
    model = rg.GAMLSSRegressor(categorical=categorical)
    model.learn_many(pl.from_pandas(X), y)
    assert state(model) == state(learn_rows(model.clone(), X, y))
    rows = [{"day": dt.date(2026, 3, day), "Hour": h} for day, h in [(30, 8), (30, 9), (29, 8)]]
    np.testing.assert_allclose([model.predict_one(x) for x in rows], [10, 0, 0], atol=1.5)
    timed = {"day": dt.datetime(2026, 3, 30, 8), "Hour": 8}
    assert model.predict_one(timed) == model.predict_one(rows[0])


def test_reports_list_levels_in_order_and_apart_from_unknown_values():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"id": rng.permutation(300) % 30, "sky": ["unknown", "rain", None] * 100})
    model = rg.GAMLSSRegressor(categorical=["id"])
    model.learn_many(X, X["id"] + rng.normal(size=300))
    names = ["sky[unknown]", *(f"id[{i}]" for i in range(30)), "sky[rain]", "sky['unknown']"]
    assert list(model.coefficients["mu"]) == list(model.standard_errors["mu"]) == names
    printed = [line for line in repr(model.summary()).splitlines() if " mu " in line]
    assert sum("id[" in line for line in printed) == 8 and "id[29]" in "".join(printed)
