"""What a model shows of itself agrees with what it forecasts."""

import copy
import pickle

import numpy as np
import pytest
from simulation import linear_stream, state

import river_gamlss as rg


@pytest.fixture
def model():
    X, y = linear_stream(900)
    model = rg.GAMLSSRegressor(rg.distributions.StudentT(), forget=0.001)
    model.learn_many((X * 100 + 7).rename(columns={"x0": "<b>$x$"}), y)
    return model


ROW = {"<b>$x$": 50.0, "x1": -20.0, "x2": 3.0, "x3": 0.0}


def test_coefficients_are_in_the_users_units(model):
    mu, sigma, nu = (
        model.intercepts[name] + sum(ROW[feature] * value for feature, value in slopes.items())
        for name, slopes in model.coefficients.items()
    )
    expected = {"mu": mu, "sigma": np.exp(sigma), "nu": 2 + np.exp(nu)}
    assert model.predict_dist_one(ROW).params == pytest.approx(expected)
    assert model.coefficients["mu"]["<b>$x$"] == pytest.approx(0.02, rel=0.05)


def test_debug_one_adds_up_to_the_forecast(model):
    heading, _, *lines = model.debug_one(ROW, decimals=9).split("\n\n")[0].splitlines()
    assert heading.startswith(f"mu = {model.predict_one(ROW):.9f}")
    assert sum(float(line.split()[-1]) for line in lines) == pytest.approx(model.predict_one(ROW))


def test_the_path_passes_through_the_model_and_leaves_it_alone(model):
    before, path = state(model), model.path("sigma")
    chosen = {name: values[path["chosen"]] for name, values in path["coefficients"].items()}
    assert chosen == pytest.approx(model.coefficients["sigma"])
    assert (np.diff(path["strengths"]) < 0).all()
    assert state(model) == before
    with pytest.raises(ValueError, match="'mu', 'sigma', 'nu'"):
        model.path("tau")
    with pytest.raises(ValueError, match="not among the features of nu"):
        model.effect("nu", "x1", [0])


def test_summary(model):
    summary = model.summary()
    mu = summary.rows[0]
    assert mu["terms"] == mu["df"] - 1 == np.count_nonzero(list(model.coefficients["mu"].values()))
    assert mu["effective rows"] == pytest.approx((1 - 0.999**900) / 0.001)
    assert "900 rows, 0 skipped" in str(summary) and "<0.0001" in str(summary)
    assert all(isinstance(row["p"], float) for row in summary.coefficients)
    assert "Log(shift=2)" in str(summary) and "<b>$x$" in str(summary)
    assert "&lt;b&gt;$x$" in summary._repr_html_() and "<b>" not in summary._repr_html_()


def test_a_new_model_can_show_itself():
    model = rg.GAMLSSRegressor(splines={"x": rg.splines.BSpline()})
    assert model.summary().rows[0]["terms"] == 0
    assert "Intercept" in model.debug_one({"x": 1})
    assert model.effect("mu", "x", [1, 2]).tolist() == [0, 0]


def test_a_forecast_outlives_later_learning(model):
    forecast = model.predict_one(ROW)
    params = model.predict_dist_one(ROW).params
    model.learn_one(ROW, 50.0)
    assert model.predict_dist_one(ROW).params != params
    for kept in (forecast, copy.deepcopy(forecast), pickle.loads(pickle.dumps(forecast))):
        assert kept.dist.params == params


@pytest.mark.parametrize("family", ["JohnsonSU", "Gamma", "Poisson"])
@pytest.mark.parametrize("point", ["mean", "median"])
def test_the_point_is_the_mean_or_the_median(family, point):
    X, y = linear_stream(200)
    model = rg.GAMLSSRegressor(getattr(rg.distributions, family)(), point=point)
    model.learn_many(X, np.ceil(np.exp(y / 3)))
    expected = getattr(model.predict_dist_many(X), point)
    np.testing.assert_allclose(model.predict_many(X), expected)
    assert model.predict_one(X.iloc[0].to_dict()) == pytest.approx(expected[0])
