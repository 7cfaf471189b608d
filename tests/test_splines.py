"""Bases against scikit-learn and their formulas."""

import numpy as np
import pandas as pd
import pytest
from simulation import crps, forecast_quantiles
from sklearn import linear_model, preprocessing

import river_gamlss as rg
from river_gamlss.splines import BSpline, Cyclic, PSpline, ReLU

GRID = np.linspace(-30, 60, 181)


def sample(n=800):
    rng = np.random.default_rng(0)
    x = rng.gamma(3, 3, n)
    return x, np.sin(x / 4) + rng.normal(size=n) / 4


def least_squares_fit(basis, x, y):
    model = rg.GAMLSSRegressor(
        features={"sigma": []},
        splines={"x": basis},
        solver=rg.solvers.RLS(),
        irls=rg.IRLS(predictor_margin=None),
    )
    model.learn_many(pd.DataFrame({"x": x}), y, joint=True)
    return model


def from_sklearn(**options):
    transformer = preprocessing.SplineTransformer(**options).fit(sample()[0][:, None])
    return lambda x: transformer.transform(x[:, None])


def hinges(knots):
    return lambda x: np.c_[x, np.maximum(x[:, None] - knots, 0)]


@pytest.mark.parametrize(
    ("basis", "columns"),
    [
        *[
            (
                BSpline(d, 5),
                from_sklearn(
                    degree=d,
                    knots=np.quantile(sample()[0], np.linspace(0, 1, 5))[:, None],
                    extrapolation="linear",
                ),
            )
            for d in (2, 3)
        ],
        (BSpline(1, knots=[0, 5, 9, 20]), hinges([5, 9])),
        (
            BSpline(knots=[2, 5, 20]),
            from_sklearn(degree=2, knots=[[2], [5], [20]], extrapolation="linear"),
        ),
        (
            Cyclic(24, 6),
            from_sklearn(knots=np.linspace(0, 24, 7)[:, None], extrapolation="periodic"),
        ),
        (ReLU(knots=[4, 11]), hinges([4, 11])),
        (ReLU(3), hinges(np.quantile(sample()[0], [0.25, 0.5, 0.75]))),
    ],
    ids=lambda value: repr(value) if isinstance(value, rg.splines.Basis) else "",
)
def test_the_fitted_curve_is_that_of_the_basis(basis, columns):
    x, y = sample()
    model = least_squares_fit(basis, x, y)
    expected = linear_model.LinearRegression().fit(columns(x), y).predict(columns(GRID))
    np.testing.assert_allclose(model.predict_many(pd.DataFrame({"x": GRID})), expected, atol=1e-7)
    np.testing.assert_allclose(
        model.effect("mu", "x", GRID),
        model.predict_many(pd.DataFrame({"x": GRID})) - y.mean(),
        atol=1e-7,
    )


@pytest.mark.parametrize("basis", [BSpline(3, 8), ReLU(6), PSpline()], ids=repr)
def test_ties_give_fewer_knots_and_a_constant_a_line(basis):
    x, y = sample()
    flag = (x > 14).astype(float)
    model = least_squares_fit(basis, flag, y)
    assert model.predict_one({"x": 1}) == pytest.approx(y[flag == 1].mean(), abs=1e-4)
    assert isinstance(basis, PSpline) or len(model.coefficients["mu"]) < basis._n_columns()

    model = least_squares_fit(basis, np.full(len(y), 3.0), y)
    assert model.coefficients["mu"] == {"x[0]": 0.0}
    model.learn_many(pd.DataFrame({"x": x}), y + (x - 3) / 10)
    assert model.coefficients["mu"]["x[0]"] != 0


def test_knots_stay_where_the_warm_up_left_them():
    x, y = sample(2000)
    x[500:] += 1
    model = rg.GAMLSSRegressor(splines={"x": ReLU(1)}, solver=rg.solvers.RLS())
    model.learn_many(pd.DataFrame({"x": x}), y)
    around = np.median(x[:500]) + np.array([-0.02, -0.01, 0, 0.01, 0.02])
    bends = np.abs(np.diff(model.effect("mu", "x", around), 2))
    assert bends[1] > 1e-4 and bends[[0, 2]].max() < 1e-10


@pytest.mark.parametrize("solver", [rg.solvers.Lasso(), rg.solvers.RLS()], ids=repr)
@pytest.mark.parametrize("frequency", [0, 2, 7])
def test_a_p_spline_is_as_good_as_the_best_number_of_knots(frequency, solver):
    rng = np.random.default_rng(frequency)
    X = pd.DataFrame({"x": rng.uniform(-2, 2, 4000)})
    x = X["x"].to_numpy()
    y = (
        x
        + np.sin(frequency * x)
        + np.exp(np.cos(frequency * x / 2) / 2 - 1) * rng.normal(size=4000)
    )

    def run(basis):
        model = rg.GAMLSSRegressor(splines={"x": basis}, solver=solver)
        return crps(forecast_quantiles(model, X, y)[100:], y[100:]), model

    score, model = run(PSpline())
    assert score < 1.02 * min(run(BSpline(3, knots))[0] for knots in (2, 4, 6, 9, 13, 20))
    low, high = {0: (1.9, 3), 2: (5, 12), 7: (13, 22)}[frequency]
    assert low < model.summary().rows[0]["df"] < high


@pytest.mark.parametrize(
    "make",
    [
        lambda: BSpline(4),
        lambda: BSpline(knots=[2, 1]),
        lambda: ReLU(0),
        lambda: Cyclic(0),
        lambda: PSpline(span=(1,)),
    ],
)
def test_mistaken_arguments(make):
    with pytest.raises(ValueError, match="must be"):
        make()
