"""Rows whose target is only a bound."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import compose, preprocessing
from scipy import optimize, stats

import river_gamlss as rg

D = rg.distributions
RIVALS = {
    "Weibull": lambda a, b: stats.weibull_min(np.exp(b), scale=np.exp(a)),
    "LogNormal": lambda a, b: stats.lognorm(np.exp(b), scale=np.exp(a)),
    "NegativeBinomial": lambda a, b: stats.nbinom(np.exp(-b), 1 / (1 + np.exp(a + b))),
}


def censored_rows(name, n, sides, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=n)
    true = RIVALS[name](2 + 0.5 * x, -0.5 + 0.3 * x).rvs(random_state=rng)
    limit, side = rng.permutation(true), rng.choice(sides, n)
    is_censored = np.where(side == "right", true >= limit, true <= limit)
    y = np.where(is_censored, limit, true).astype(float)
    return pd.DataFrame({"x": x}), y, np.where(is_censored, side, None)


def learned(model):
    return [v for k in ("mu", "sigma") for v in (model.intercepts[k], model.coefficients[k]["x"])]


@pytest.mark.parametrize("name", RIVALS)
def test_a_joint_fit_maximises_the_censored_likelihood(name):
    X, y, sides = censored_rows(name, 1500, ["left", "right", "right"])
    model, x = rg.GAMLSSRegressor(getattr(D, name)(), solver=rg.solvers.RLS()), X.x.to_numpy()
    model.learn_many(X, y, joint=True, censored=sides)

    def loss(b):
        dist = RIVALS[name](b[0] + b[1] * x, b[2] + b[3] * x)
        seen, above = (dist.logpmf(y), y - 1) if "Neg" in name else (dist.logpdf(y), y)
        tails = [dist.logcdf(y), dist.logsf(above)]
        return -np.select([sides == "left", sides == "right"], tails, seen).sum()

    best = optimize.minimize(loss, [2, 0.5, -0.5, 0.3]).x
    np.testing.assert_allclose(learned(model), best, atol=2e-3)
    steps = 1e-3 * np.eye(4)
    hessian = [
        [
            loss(best + a + b) - loss(best + a - b) - loss(best - a + b) + loss(best - a - b)
            for a in steps
        ]
        for b in steps
    ]
    errors = [line["error"] for line in model.summary().coefficients]
    np.testing.assert_allclose(errors, np.linalg.inv(hessian).diagonal() ** 0.5 * 2e-3, rtol=0.15)


def test_demand_is_recovered_when_half_of_the_days_sell_out():
    errors = []
    for seed in range(5):
        X, y, sides = censored_rows("NegativeBinomial", 8000, ["right"], seed)
        model = rg.GAMLSSRegressor(D.NegativeBinomial())
        model.learn_many(X, y, censored=sides)
        demand = np.exp(2 + 0.5 * X.x).mean()
        assert np.mean(sides == "right") > 0.5 and y.mean() < 0.5 * demand
        errors.append(model.predict_many(X).mean() / demand - 1)
    assert np.abs(errors).mean() < 0.05


def test_many_shops_each_have_their_demand_recovered():
    rng = np.random.default_rng(0)
    means, shops = np.exp(rng.normal(3, 0.5, 80)), rng.integers(80, size=8000)
    X, demand = pd.DataFrame({"shop": [f"s{i}" for i in shops]}), rng.poisson(means[shops])
    stock, model = np.round(means[shops]), rg.GAMLSSRegressor(D.Poisson())
    model.learn_many(
        X, np.minimum(demand, stock), censored=np.where(demand >= stock, "right", None)
    )
    assert np.mean(np.abs(model.predict_many(X) / means[shops] - 1)) < 0.04


def test_every_way_in_learns_the_same():
    X, y, sides = censored_rows("Weibull", 120, ["left", "right"])
    loop = rg.GAMLSSRegressor(D.Weibull())
    for i, x in enumerate(X.to_dict("records")):
        loop.learn_one(x, y[i], censored=sides[i])
        # A copy meets censored rows in the refit of the warm-up, before it is given any.
        loop = pickle.loads(pickle.dumps(loop)) if i % 10 == 0 else loop
    columns = [list(sides), pd.Series(sides, dtype="string"), pd.Series(sides, dtype="category")]
    for column in (sides, *columns, pl.Series(list(sides))):
        model = rg.GAMLSSRegressor(D.Weibull())
        model.learn_many(X, y, censored=column)
        assert learned(model) == learned(loop)


@pytest.mark.skipif(
    not hasattr(compose.pipeline, "_route"), reason="this River's pipelines drop extra arguments"
)
def test_a_pipeline_passes_the_side_on():
    pipeline, plain = preprocessing.StandardScaler() | rg.GAMLSSRegressor(), rg.GAMLSSRegressor()
    for i, y in enumerate([1.0, 3.0, 2.0, 2.5] * 5):
        for model in (pipeline, plain):
            model.learn_one({}, y, censored="right" if i % 2 else None)
    assert pipeline.predict_one({}) == plain.predict_one({}) > 2.4


def test_a_bound_that_says_nothing_moves_nothing():
    X, y, _ = censored_rows("NegativeBinomial", 800, ["right"])
    model = rg.GAMLSSRegressor(D.NegativeBinomial(), solver=rg.solvers.RLS())
    model.learn_many(X, y)
    before = learned(model)
    model.learn_many(X, 0 * y, censored="right")
    assert learned(model) == pytest.approx(before)


@pytest.mark.parametrize("name", ["Normal", "Weibull", "NegativeBinomial"])
def test_a_stream_may_open_with_censored_rows_alone(name):
    rng, model = np.random.default_rng(0), rg.GAMLSSRegressor(getattr(D, name)())
    for _ in range(30):
        model.learn_one({"x": rng.normal()}, 5, censored="right")
        assert 4 < model.predict_dist_one({"x": 0}).median < 1e4
    for y in rng.poisson(20, 1000):
        model.learn_one({"x": rng.normal()}, y)
    assert model.predict_one({"x": 0}) == pytest.approx(20, rel=0.05)


def test_bad_sides_are_refused_and_change_nothing():
    model, X = rg.GAMLSSRegressor(), pd.DataFrame({"x": [1.0, 2.0]})
    for side in (True, False, 1, "up", ["right"]):
        with pytest.raises(ValueError, match='must be "left", "right" or None'):
            model.learn_one({"x": 1}, 1, censored=side)
    with pytest.raises(ValueError, match="True in row 1"):
        model.learn_many(X, [1, 2], censored=[None, True])
    with pytest.raises(ValueError, match="censored has 1"):
        model.learn_many(X, [1, 2], censored=["left"])
    with pytest.raises(TypeError, match="no distribution"):
        rg.LinearRegressor().learn_one({"x": 1}, 1, censored="left")
    assert model.health["rows"] == 0 and model.coefficients["mu"] == {}
