"""The solvers against batch least squares, scikit-learn and the optimality conditions."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize
from simulation import learn_rows
from sklearn import linear_model

import river_gamlss as rg
from river_gamlss.solvers import RLS, ElasticNet, Lasso, Ridge


def correlated(n=300, width=8, seed=0, correlation=0.9):
    rng = np.random.default_rng(seed)
    shared = correlation * rng.normal(size=(n, 1))
    values = shared + np.sqrt(1 - correlation**2) * rng.normal(size=(n, width))
    values = values * 10.0 ** rng.integers(-2, 3, width) + rng.normal(size=width)
    beta = np.r_[2, -1.5, 1, np.zeros(width - 3)] / values.std(axis=0)
    X = pd.DataFrame(values, columns=[f"x{j:02}" for j in range(width)])
    return X, values @ beta + rng.normal(size=n), rng.uniform(0.2, 3, n)


def fitted(solver, X, y, w, forget=0.0):
    model = rg.LinearRegressor(solver, forget)
    model.learn_many(X, y, w)
    return model, np.array([model.coefficients[name] for name in X])


def discounted(w, forget):
    return w * (1 - forget) ** np.arange(len(w))[::-1]


def standardised(X, y, w):
    table = np.c_[X, y]
    table = table - np.average(table, axis=0, weights=w)
    spread = np.sqrt(np.average(table**2, axis=0, weights=w))
    return (table / spread)[:, :-1], (table / spread)[:, -1], spread[:-1] / spread[-1]


@pytest.mark.parametrize("solver", [RLS(), Lasso(0), Ridge(0)])
@pytest.mark.parametrize("forget", [0.0, 0.02])
@pytest.mark.parametrize("shift", [0.0, 1e6])
def test_unpenalised_equals_weighted_discounted_least_squares(solver, forget, shift):
    X, y, w = correlated(2000)
    X["x01"] += shift
    model, beta = fitted(solver, X, y, w, forget)
    batch = linear_model.LinearRegression(tol=1e-14).fit(X, y, discounted(w, forget))
    np.testing.assert_allclose(beta, batch.coef_, rtol=1e-6)
    assert model.intercept == pytest.approx(batch.intercept_, rel=1e-6)
    np.testing.assert_allclose(model.predict_many(X), batch.predict(X), atol=1e-6)


@pytest.mark.parametrize("forget", [0.0, 0.05])
def test_rls_survives_collinearity_and_an_idle_feature(forget):
    X, y, w = correlated(20_000)
    X[["a", "b", "c"]] = np.eye(3)[np.arange(len(X)) % 3]
    X["twin"] = X["x00"]
    X.loc[100:19_900, "x02"] = 0.0
    model, _ = fitted(RLS(), X, y, w, forget)
    root = np.sqrt(discounted(w, forget))
    design = np.c_[np.ones(len(X)), X]
    expected = design @ np.linalg.lstsq(design * root[:, None], y * root)[0]
    np.testing.assert_allclose(model.predict_many(X)[-50:], expected[-50:], atol=1e-6)


@pytest.mark.parametrize("order", ["cyclic", "random"])
@pytest.mark.parametrize("forget", [0.0, 0.01])
@pytest.mark.parametrize("strength", [0.003, 0.1])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
def test_matches_scikit_learn_at_the_same_strength(l1_ratio, strength, forget, order):
    X, y, w = correlated()
    _, beta = fitted(ElasticNet(l1_ratio, strength=strength, order=order), X, y, w, forget)
    weights = discounted(w, forget)
    Z, z, unit = standardised(X, y, weights)
    batch = linear_model.ElasticNet(strength, l1_ratio=l1_ratio, tol=1e-14, max_iter=10**6)
    np.testing.assert_allclose(beta * unit, batch.fit(Z, z, weights).coef_, atol=1e-7)


def test_ridge_matches_scikit_learn_and_counts_freedom_by_the_trace():
    X, y, w = correlated()
    model, beta = fitted(Ridge(0.2), X, y, w)
    Z, z, unit = standardised(X, y, w)
    batch = linear_model.Ridge(0.2 * w.sum()).fit(Z, z, w)
    np.testing.assert_allclose(beta * unit, batch.coef_, atol=1e-8)
    eigenvalues = np.linalg.eigvalsh(Z.T * w @ Z / w.sum())
    trace = np.sum(eigenvalues / (eigenvalues + 0.2))
    assert model.path()["degrees_of_freedom"] == pytest.approx([trace])


@pytest.mark.parametrize("forget", [0.0, 0.002, 0.05])
def test_a_wide_ridge_whose_inverse_is_mended_matches_scikit_learn(forget):
    X, y, w = correlated(900, 150)
    model = rg.LinearRegressor(Ridge(0.01), forget)
    for end in range(100, 901, 100):
        model.learn_many(X[end - 100 : end], y[end - 100 : end], w[end - 100 : end])
        weights = discounted(w[:end], forget)
        Z, z, unit = standardised(X[:end], y[:end], weights)
        batch = linear_model.Ridge(0.01 * weights.sum()).fit(Z, z, weights)
        beta = np.array([model.coefficients[name] for name in X])
        np.testing.assert_allclose(beta * unit, batch.coef_, atol=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_every_row_ends_at_the_kkt_conditions(seed):
    rng = np.random.default_rng(seed)
    X, y, w = correlated(40, rng.choice([4, 12, 60]), seed, rng.choice([0.3, 0.999]))
    X["twin"], X["sum"] = X["x00"], X["x01"] - 2 * X["x02"]
    l1_ratio, forget = rng.choice([1.0, 1.0, 0.5]), rng.choice([0.0, 0.1])
    strength = rng.choice([None, 1e-4, 0.05])
    bounds = {"x00": (None, 0.1), "x01": (0.0, None), "x03": (0.01, 0.02)} if seed % 2 else {}
    factors = {"x02": 0.0, "x01": 3.0} if seed % 3 == 0 else {}
    solver = ElasticNet(l1_ratio, strength=strength, bounds=bounds, penalty_weights=factors)
    low, high, factor = np.array([solver._column(name) for name in X]).T
    model = learn_rows(rg.LinearRegressor(solver, forget), X[:2], y, w)
    for n in range(3, len(X)):
        model.learn_one(X.iloc[n - 1].to_dict(), y[n - 1], w[n - 1])
        weights, path = discounted(w[:n], forget), model.path()
        Z, z, unit = standardised(X[:n], y[:n], weights)
        beta = np.array([model.coefficients[name] for name in X])
        penalty = path["strengths"][path["chosen"]] * factor
        slope = Z.T * weights @ (z - Z @ (beta * unit)) / weights.sum()
        slope -= penalty * (1 - l1_ratio) * beta * unit
        upward = slope - penalty * l1_ratio * np.where(beta >= 0, 1, -1)
        downward = -slope - penalty * l1_ratio * np.where(beta <= 0, 1, -1)
        assert ((low <= beta) & (beta <= high)).all()
        assert upward[beta < high].max() < 1e-6
        assert downward[beta > low].max() < 1e-6


def test_bounds_match_scipy():
    X, y, w = correlated()
    bounds = {"x00": (None, 0.001), "x01": (0.0, None), "x05": (0.3, 0.4)}
    solver = Lasso(0, bounds=bounds)
    _, beta = fitted(solver, X, y, w)
    limits = np.array([solver._column(name)[:2] for name in [None, *X]]).T
    root = np.sqrt(w)
    design = np.c_[np.ones(len(X)), X] * root[:, None]
    batch = optimize.lsq_linear(design, y * root, tuple(limits), method="bvls", tol=1e-14)
    np.testing.assert_allclose(beta, batch.x[1:], atol=1e-7)


@pytest.mark.parametrize(
    ("criterion", "cost"),
    [
        ("aic", 2),
        ("bic", np.log(300)),
        ("hqc", 2 * np.log(np.log(300))),
        ((1, 2, 0), 1 + 2 * np.log(300)),
    ],
)
def test_the_path_and_its_criterion_match_scikit_learn(criterion, cost):
    X, y, _ = correlated()
    model, beta = fitted(Lasso(criterion=criterion, search="full"), X, y, None)
    path, (Z, z, unit) = model.path(), standardised(X, y, np.ones(300))
    _, batch, _ = linear_model.lasso_path(Z, z, alphas=path["strengths"], tol=1e-14, max_iter=10**6)
    ours = np.array([path["coefficients"][name] for name in X])
    np.testing.assert_allclose(ours * unit[:, None], batch, atol=1e-7)
    assert not ours[:, 0].any() and ours[:, 1].any()

    freedom = (np.abs(batch) > 1e-10).sum(axis=0)
    expected = 300 * np.log(np.mean((z[:, None] - Z @ batch) ** 2, axis=0))
    expected += cost * freedom * 300 / (300 - freedom - 1)
    np.testing.assert_allclose(path["criterion"], expected, atol=1e-4)
    assert path["chosen"] == np.argmin(expected)
    np.testing.assert_allclose(beta, ours[:, path["chosen"]], atol=1e-8)


@pytest.mark.parametrize("kind", [Lasso, Ridge, ElasticNet])
def test_the_spread_search_forecasts_as_well_as_the_full_one(kind):
    X, y, _ = correlated(1500, 12)
    errors = []
    for search in ("spread", "full"):
        model, squares = rg.LinearRegressor(kind(search=search), 0.005), []
        for x, target in zip(X.to_dict("records"), y, strict=True):
            squares.append((model.predict_one(x) - target) ** 2)
            model.learn_one(x, target)
        errors.append(np.mean(squares[50:]))
    assert errors[0] < 1.01 * errors[1]


def test_values_whose_squares_overflow_are_refused():
    model = rg.LinearRegressor()
    model.learn_one({"x": 1.0}, 1.0)
    with pytest.raises(ValueError, match=r"'x' is 1e\+200"):
        model.learn_one({"x": 1e200}, 1.0)
    with pytest.raises(ValueError, match=r"target 1e\+200"):
        model.learn_one({"x": 1.0}, 1e200)


def test_the_spread_search_is_not_drawn_to_weak_penalties():
    X, y, _ = correlated(6000, 6, correlation=0.0)
    terms = {}
    for search in ("spread", "full"):
        model, counts = rg.LinearRegressor(Lasso(search=search), 0.002), []
        for start in range(0, len(X), 50):
            model.learn_many(X[start : start + 50], y[start : start + 50])
            counts.append(np.count_nonzero(list(model.coefficients.values())))
        terms[search] = np.mean(counts)
    assert terms["spread"] < terms["full"] + 0.7
