"""Situations that real streams bring, each against the value that is known to be right."""

import numpy as np
import pandas as pd
import pytest
import situations

import river_gamlss as rg
from river_gamlss import distributions, solvers

pytestmark = pytest.mark.filterwarnings("ignore::river_gamlss.HealthWarning")


def replayed(model, columns, y):
    """The points and the distributions, each from before its row was learned."""
    return model._predict_then_learn(pd.DataFrame(columns), y, 0)


@pytest.mark.parametrize("seed", range(3))
def test_a_category_in_blocks_keeps_an_ensemble_within_the_gap_between_levels(seed):
    random = np.random.default_rng(seed)
    zone = np.repeat([0, 1, 0, 2, 3, 1, 4], 200)
    x = random.normal(size=len(zone))
    y = 50 + np.array([0, 8, -5, 20, 3])[zone] + 2 * x + random.normal(size=len(zone))
    columns = {"x": x, **{f"zone{z}": 1.0 * (zone == z) for z in range(5)}}
    result = rg.evaluation.backtest(
        rg.AutoGAMLSS(), pd.DataFrame({**columns, "y": y}), target="y", progress=False
    )
    assert np.abs(result.forecasts["point"] - y)[50:].max() < 35


@pytest.mark.parametrize("solver", [solvers.RLS(), solvers.Ridge(), solvers.Lasso()], ids=repr)
@pytest.mark.parametrize("forget", [0.02, 0.25])
def test_a_stuck_feature_keeps_its_slope(solver, forget):
    x, z, noise = np.random.default_rng(1).normal(size=(3, 4100))
    x[1000:4000] = x[999]
    y = 1 + 2 * x + z + noise
    points, _ = replayed(rg.GAMLSSRegressor(solver=solver, forget=forget), {"x": x, "z": z}, y)
    assert np.abs(points - y)[4000:].max() < 10


@pytest.mark.parametrize("family", [distributions.Poisson, distributions.NegativeBinomial])
def test_sparse_counts_stay_near_their_mean(family):
    days = {f"day{k}": 1.0 * (np.arange(400) % 7 == k) for k in range(7)}
    for seed in range(20):
        random = np.random.default_rng(seed)
        columns, y = {**days, "price": random.normal(size=400)}, random.poisson(0.03, 400)
        assert replayed(rg.GAMLSSRegressor(family()), columns, y)[0][30:].max() < 2


@pytest.mark.parametrize("family", [distributions.Normal, distributions.StudentT])
def test_a_feature_that_wakes_late_is_learned_as_least_squares_would(family):
    x, z, noise = np.random.default_rng(2).normal(size=(3, 1200))
    x[:1000] = 0.0
    y = 1 + 5 * x + noise
    points, _ = replayed(rg.GAMLSSRegressor(family()), {"x": x, "z": z}, y)
    refitted = [np.polyval(np.polyfit(x[:i], y[:i], 1), x[i]) for i in range(1010, 1200)]
    assert np.abs(points - y)[1010:].mean() < 1.2 * np.abs(refitted - y[1010:]).mean()


def test_an_unknown_feature_widens_the_interval_by_what_it_explains():
    random = np.random.default_rng(3)
    x, noise = random.normal(size=(2, 6000))
    model = rg.GAMLSSRegressor()
    model.learn_many(
        pd.DataFrame({"x": np.where(random.random(6000) < 0.1, np.nan, x)}), 2 * x + noise
    )
    assert model.predict_one({"x": None}).dist.std == pytest.approx(np.sqrt(5), rel=0.1)
    assert model.predict_one({"x": 0.0}).dist.std == pytest.approx(1, rel=0.1)


def test_a_feature_that_is_unknown_at_first_gets_its_slope():
    x, noise = np.random.default_rng(4).normal([[50], [0]], [[5], [1]], (2, 3000))
    model = rg.GAMLSSRegressor()
    model.learn_many(
        pd.DataFrame({"x": np.where(np.arange(3000) < 1000, np.nan, x)}), 2 * x + noise
    )
    assert model.coefficients["mu"]["x"] == pytest.approx(2, rel=0.03)


def test_recurring_far_values_are_learned():
    random, is_big = np.random.default_rng(5), np.arange(3000) % 100 == 99
    spend = np.where(is_big, random.uniform(20, 30, 3000), random.random(3000))
    model = rg.GAMLSSRegressor()
    model.learn_many(pd.DataFrame({"spend": spend}), 100 + 2 * spend + random.normal(0, 15, 3000))
    assert model.predict_one({"spend": 25}) == pytest.approx(150, abs=9)
    assert model.health["set_aside"] == 0


def test_a_flagged_holiday_is_learned_from_its_first_rows():
    is_holiday = np.arange(540) % 60 == 59
    other, noise = np.random.default_rng(6).normal(size=(2, 540))
    model, y = rg.GAMLSSRegressor(), 100 + 300 * is_holiday + 5 * noise
    points, _ = replayed(model, {"holiday": 1.0 * is_holiday, "other": other}, y)
    assert points[is_holiday][2:] == pytest.approx(400, abs=25)
    assert model.health["set_aside"] == 0


@pytest.mark.parametrize("seed", range(3))
def test_calm_spells_between_blips_claim_no_certainty(seed):
    random = np.random.default_rng(seed)
    y = 21 + 0.5 * random.choice([-1, 0, 1], 3000, p=[0.015, 0.97, 0.015])
    _, dist = replayed(rg.GAMLSSRegressor(), {"z": random.normal(size=3000)}, y)
    assert dist.std[500:].min() > 0.02
    assert dist.std[-1] == pytest.approx(0.087, rel=0.4)


def test_features_move_the_probability_of_a_zero():
    random, is_night = np.random.default_rng(7), np.arange(2400) % 24 < 12
    model = rg.GAMLSSRegressor(distributions.ZeroAdjustedGamma())
    model.learn_many(pd.DataFrame({"night": is_night}), random.gamma(9, 1, 2400) * ~is_night)
    assert model.predict_one({"night": 1}).dist.cdf(0) > 0.98
    assert model.predict_one({"night": 0}) == pytest.approx(9, rel=0.05)


def test_frequencies_count_as_rows_once_they_are_declared():
    random = np.random.default_rng(8)
    X = pd.DataFrame({"a": random.integers(0, 4, 20_000), "b": random.integers(0, 2, 20_000)})
    y = random.poisson(np.exp(0.2 + 0.15 * X["a"] + 0.1 * X["b"]))
    table = X.assign(y=y).value_counts().reset_index(name="n")
    full = rg.GAMLSSRegressor(distributions.Poisson())
    declared, undeclared = full.clone({"weighting": "frequency"}), full.clone()
    full.learn_many(X, y, joint=True)
    declared.learn_many(table[["a", "b"]], table["y"], table["n"], joint=True)
    assert declared.coefficients["mu"] == pytest.approx(full.coefficients["mu"], abs=0.003)
    with pytest.warns(rg.HealthWarning, match='weighting="frequency"'):
        undeclared.learn_many(table[["a", "b"]], table["y"], table["n"], joint=True)


def test_a_feature_that_leaves_its_knots_is_told_of():
    age = np.linspace(0, 20, 2000)
    model = rg.GAMLSSRegressor(splines={"age": rg.splines.PSpline()})
    with pytest.warns(rg.HealthWarning, match="'age' has left the span") as told:
        model.learn_many(pd.DataFrame({"age": age}), np.random.default_rng(9).normal(np.sqrt(age)))
    assert len(told) == 1


def test_health_counts_every_row_that_was_not_learned():
    x, noise = np.random.default_rng(10).normal(size=(2, 1000))
    X, y = pd.DataFrame({"x": x.copy()}), 2 * x + noise
    X.loc[[100, 700, 800], "x"], y[[30, 900]] = [-9999, -9999, 1e200], 1e200
    model = rg.GAMLSSRegressor(solver=solvers.RLS())
    model.learn_many(X, y)
    assert (model.health["rows"], model.health["set_aside"]) == (1000, 5)
    assert model.summary().rows[0]["effective rows"] == pytest.approx(995)


def test_a_short_memory_does_not_strand_a_skewed_family():
    y = np.cumsum(np.random.default_rng(11).normal(size=3000))
    scores = [
        replayed(rg.GAMLSSRegressor(family(), forget=0.05), {"z": np.zeros(3000)}, y)[1]
        .crps(y)[500:]
        .mean()
        for family in (distributions.JohnsonSU, distributions.Normal)
    ]
    assert scores[0] < 1.5 * scores[1]


def test_random_mixtures_of_situations():
    results = [situations.trial(seed) for seed in range(60)]
    assert [result for result in results if situations.is_absurd(result)] == []
    assert [result for result in results if situations.misses_the_flag(result)] == []


@pytest.mark.parametrize("name", ["LogNormal", "LogNormalMedian", "Weibull"])
def test_a_mean_that_rests_on_unreached_tails_gives_way_to_the_median(name):
    y = np.exp(12 * np.random.default_rng(12).normal(size=200))
    y = np.minimum(y, np.quantile(y, 0.8))
    model = rg.GAMLSSRegressor(getattr(distributions, name)())
    model.learn_many(pd.DataFrame({"z": np.zeros(200)}), y)
    forecast = model.predict_one({"z": 0.0})
    assert forecast.dist.mean > 2 * y.max()
    assert forecast == pytest.approx(forecast.dist.median)
