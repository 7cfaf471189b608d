import math
import pathlib
import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import river_gamlss as rg

D, RLS = rg.distributions, rg.solvers.RLS


def rows(n, seed=0, width=2):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n, width)) + 0.7 * rng.normal(size=(n, 1))
    return pd.DataFrame(values).add_prefix("x"), rng


def errors_of(model, parameter="mu"):
    return [r["error"] for r in model.summary().coefficients if r["parameter"] == parameter]


def of_the_mean(family=None, solver=None, **options):
    family = family or D.Normal()
    features = {name: "all" if name == "mu" else [] for name in family._names}
    return rg.GAMLSSRegressor(family, features=features, solver=solver or RLS(), **options)


@pytest.mark.parametrize(
    ("family", "rival"),
    [
        (D.Poisson(), sm.families.Poisson()),
        (D.Gamma(), sm.families.Gamma(sm.families.links.Log())),
        (D.Normal(), sm.families.Gaussian()),
    ],
    ids=["Poisson", "Gamma", "Normal"],
)
def test_a_joint_fit_has_the_errors_of_statsmodels_even_if_the_family_is_wrong(family, rival):
    X, rng = rows(203)
    y, model = 1.0 + rng.negative_binomial(2, 1 / (1 + np.exp(X.x0 / 2))), of_the_mean(family)
    model.learn_many(X + 50, y, joint=True)
    fit = sm.GLM(y, sm.add_constant(X + 50), rival).fit()
    table = pd.DataFrame(model.summary(level=0.8).coefficients)[:3]
    np.testing.assert_allclose(table.error, fit.bse, rtol=2e-3)
    np.testing.assert_allclose(table[["low", "high"]], fit.conf_int(0.2), 2e-3, 1e-3)
    np.testing.assert_allclose(table.p, fit.pvalues, atol=2e-3)
    assert list(model.standard_errors["mu"].values()) == table.error[1:].tolist()


@pytest.mark.parametrize(
    ("joint", "forget"), [(True, 0), (True, 0.002), (False, 0), (False, 0.002)]
)
def test_weights_and_forgetting_give_the_sandwich_of_least_squares(joint, forget):
    X, rng = rows(3003, width=10)
    y, w = X.x0 + 2 * rng.normal(size=len(X)), np.where(X.x0 > 1, 20.5, 1)
    model = of_the_mean(forget=forget)
    model.learn_many(X, y, w, joint=joint)
    design, w = sm.add_constant(X).to_numpy(), w * (1 - forget) ** np.arange(len(X))[::-1]
    influence = np.linalg.solve(design.T * w @ design, design.T * w)
    ratios = errors_of(model) / (2 * np.linalg.norm(influence, axis=1))
    assert ratios.mean() == pytest.approx(1, abs=0.15) and np.ptp(ratios) < 0.03


def test_frequencies_count_as_repeated_rows():
    X, rng = rows(100)
    y, w = X.x0 + rng.normal(size=100), rng.integers(1, 6, 100)
    weighted, repeated = of_the_mean(weighting="frequency"), of_the_mean()
    weighted.learn_many(X, y, w, joint=True)
    repeated.learn_many(X.loc[X.index.repeat(w)], y.repeat(w), joint=True)
    np.testing.assert_allclose(errors_of(weighted), errors_of(repeated), rtol=1e-3)


def test_tempering_gives_the_sandwich_of_its_weights():
    X, rng = rows(8000)
    sigma, model = np.exp(X.x0.to_numpy()), rg.GAMLSSRegressor(solver=RLS())
    model.learn_many(X, sigma * rng.normal(size=len(X)))
    design = sm.add_constant(X).to_numpy()
    influence = np.linalg.solve(design.T / sigma @ design, design.T)
    np.testing.assert_allclose(errors_of(model), np.linalg.norm(influence, axis=1), rtol=0.07)


def test_a_scale_is_less_sure_for_sharing_its_job_with_the_tails():
    n, nu = 5000, 4
    model = rg.GAMLSSRegressor(D.StudentT(), features=[])
    model.learn_many(rows(n)[0], np.random.default_rng(0).standard_t(nu, n), joint=True)
    # Fisher's information of log(sigma) and nu, from Lange, Little and Taylor (1989).
    information = [
        [2 * nu / (nu + 3), -2 / (nu + 1) / (nu + 3)],
        [-2 / (nu + 1) / (nu + 3), 0.00607],
    ]
    expected = math.sqrt(np.linalg.inv(information)[0, 0] / n)
    assert errors_of(model, "sigma")[0] == pytest.approx(expected, rel=0.07)


def test_a_lasso_has_the_intervals_of_the_fit_without_it():
    X, rng = rows(300, width=6)
    y, model = X.x0 + rng.normal(size=300), of_the_mean(solver=rg.solvers.Lasso())
    model.learn_many(X, y, joint=True)
    table = pd.DataFrame(model.summary().coefficients)[:7]
    assert (table.coefficient == 0).sum() >= 3
    expected = sm.OLS(y, sm.add_constant(X)).fit().conf_int()
    np.testing.assert_allclose(table[["low", "high"]], expected, atol=0.005)
    low, high = model.effect_interval("mu", "x0", [-3, 3], level=0.01)
    assert np.all(
        (low <= model.effect("mu", "x0", [-3, 3])) & (model.effect("mu", "x0", [-3, 3]) <= high)
    )


@pytest.mark.parametrize("solver", [RLS(), rg.solvers.Lasso()], ids=repr)
def test_what_cannot_be_estimated_has_no_error(solver):
    X, rng = rows(200)
    model = of_the_mean(solver=solver)
    assert model.standard_errors == {"mu": {}, "sigma": {}} and math.isnan(errors_of(model)[0])
    model.learn_many(X.assign(twin=2 * X.x0, constant=3), X.x0 + rng.normal(size=200), joint=True)
    errors = model.standard_errors["mu"]
    assert math.isnan(errors["constant"]) and math.isnan(errors["x0"]) != math.isnan(errors["twin"])
    assert np.isnan(model.effect_interval("mu", "constant", [4])).all()


def test_the_band_of_a_line_is_its_error_times_the_distance():
    X, rng = rows(400)
    model = of_the_mean()
    model.learn_many(X, X.x0 + rng.normal(size=400), joint=True)
    low, high = model.effect_interval("mu", "x1", X.x1.mean() + np.array([[0, -2.0]]), level=0.9)
    expected = 2 * 1.6449 * 2 * model.standard_errors["mu"]["x1"]
    np.testing.assert_allclose(high - low, [[0, expected]], atol=1e-4)
    with pytest.raises(ValueError, match="level must be"):
        model.effect_interval("mu", "x1", [0], level=95)
    with pytest.raises(ValueError, match="not among the features of sigma"):
        model.effect_interval("sigma", "x1", [0])


def test_the_band_of_a_curve_covers_it():
    hits, grid = [], np.linspace(0.2, 5.8, 15)
    for seed in range(20):
        rng = np.random.default_rng(seed)
        x, model = rng.uniform(0, 6, 500), of_the_mean(splines={"x": rg.splines.PSpline()})
        model.learn_many(pd.DataFrame({"x": x}), np.sin(x) + rng.normal(size=500), joint=True)
        low, high = model.effect_interval("mu", "x", grid)
        assert np.max(high - low) < 0.8
        hits.append(
            (low < np.sin(grid) - np.sin(x).mean()) & (np.sin(grid) - np.sin(x).mean() < high)
        )
    assert 0.9 < np.mean(hits) < 0.995


def test_the_bands_of_a_category_cover_its_levels():
    rng = np.random.default_rng(0)
    truth, shops, model = rng.normal(size=100), rng.integers(100, size=3000), of_the_mean()
    X = pd.DataFrame({"shop": [f"s{i}" for i in shops]})
    model.learn_many(X, truth[shops] + rng.normal(size=3000))
    assert model.standard_errors["mu"].keys() == model.coefficients["mu"].keys()
    low, high = model.effect_interval("mu", "shop", [f"s{i}" for i in range(100)])
    assert np.mean((low < truth - truth.mean()) & (truth - truth.mean() < high)) > 0.88
    assert np.median(high - low) == pytest.approx(2 * 1.96 / math.sqrt(30), rel=0.2)
    assert len(repr(model.summary()).splitlines()) < 50


@pytest.mark.parametrize("unknown", [0, 0.1])
def test_levels_have_the_errors_of_contrasts_with_their_average(unknown):
    rng = np.random.default_rng(0)
    codes = rng.choice(3, 3000, p=[0.7, 0.2, 0.1])
    is_unknown, y = rng.random(3000) < unknown, 5 + 0.5 * codes + rng.normal(size=3000)
    X, model = pd.DataFrame({"g": np.array(list("abc"))[codes]}), of_the_mean()
    model.learn_many(X.mask(is_unknown[:, None]), y)
    means = pd.Series(y)[~is_unknown].groupby(X.g).agg(["mean", "size"])
    contrasts = np.vstack([np.full(3, 1 / 3), np.eye(3) - 1 / 3])
    table = pd.DataFrame(model.summary().coefficients).query("parameter == 'mu'").set_index("term")
    table = table.loc[["intercept", "g[a]", "g[b]", "g[c]"]]
    np.testing.assert_allclose(table.error, np.sqrt(contrasts**2 @ (1 / means["size"])), rtol=0.07)
    np.testing.assert_allclose((table.low + table.high) / 2, contrasts @ means["mean"], atol=0.02)
    np.testing.assert_allclose(table.coefficient, contrasts @ means["mean"], atol=0.05)


def test_asking_changes_nothing_and_copies_agree():
    X, rng = rows(702)
    y, model = X.x0 + rng.normal(size=702), rg.GAMLSSRegressor(forget=0.01)
    model.learn_many(X[:601], y[:601])
    saved = pickle.dumps(model)
    twin = pickle.loads(saved)
    assert model.standard_errors == twin.standard_errors
    assert pickle.dumps(model) == saved
    for each in (model, twin):
        each.learn_many(X[601:], y[601:])
    assert model.standard_errors == twin.standard_errors


def test_a_model_of_format_1_has_errors():
    model = rg.load(pathlib.Path(__file__).parents[1] / "data/saved/format_1/default.rg")
    errors = np.array(list(model.standard_errors["mu"].values()))
    assert len(errors) and np.all((errors > 0) & (errors < 1))
