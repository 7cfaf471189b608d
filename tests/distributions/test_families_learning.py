"""Every family in the estimator: joint fits against R, and learning row by row."""

import pickle

import numpy as np
import pandas as pd
import pytest
from test_families_catalogue import (
    CODES,
    DATA,
    FITS,
    NAMES,
    WITHOUT_R,
    every_family,
    every_family_of_r,
    make,
    plain,
)

import river_gamlss as rg

FEATURES = {"mu": ["x1", "x2"], "sigma": ["x1", "x2"], "nu": ["x1"], "tau": []}


def model_of(family, **options):
    features = {name: FEATURES[name] for name in family._names}
    return rg.GAMLSSRegressor(distribution=family, features=features, **options)


def simulate(name, n, seed):
    """Features, targets and their true distribution, from the coefficients that R fitted."""
    rng, fit = np.random.default_rng(seed), WITHOUT_R.get(name) or FITS[CODES[name]]["coefficients"]
    X = pd.DataFrame({"x1": rng.uniform(-1, 1, n), "x2": rng.normal(size=n)})
    columns, params = X.assign(intercept=1.0), {}
    for parameter, link in zip(make(name)._names, make(name)._links, strict=True):
        eta = sum(value * columns[feature] for feature, value in fit[parameter].items())
        params[parameter] = link.inverse(eta)
    truth = make(name)(**params)
    return X, pd.Series(truth.sample(1, seed=rng)[:, 0]), truth


def progressive_log_densities(model, X, y):
    densities = []
    for x, target in zip(X.to_dict("records"), y.tolist(), strict=True):
        densities.append(model.predict_dist_one(x).logpdf(target))
        model.learn_one(x, target)
    return np.array(densities)


@every_family_of_r
def test_a_joint_fit_reaches_the_deviance_of_r(name):
    data = pd.read_csv(DATA / f"{CODES[name]}.csv")
    X, y = data[["x1", "x2"]], data["y"]
    model = model_of(make(name), solver=rg.solvers.RLS())
    model.learn_many(X, y, joint=True)
    deviance = -2 * model.predict_dist_many(X).logpdf(y).sum()
    assert deviance == pytest.approx(FITS[CODES[name]]["deviance"], abs=0.05)


@every_family
def test_row_by_row_it_scores_like_the_true_model(name):
    X, y, truth = simulate(name, 20_000, seed=0)
    model = model_of(plain(name))
    model.learn_many(X[:10_000], y[:10_000])
    learned = progressive_log_densities(model, X[10_000:], y[10_000:])
    assert np.mean(truth.logpdf(y)[10_000:] - learned) < 0.02


@pytest.mark.parametrize(
    "name",
    [name for name in NAMES if make(name).support != "real" and make(name)._support.low == 0],
)
def test_opening_with_zeros_does_no_lasting_harm(name):
    X, y, truth = simulate(name, 20_000, seed=1)
    y[:200] = 0.0
    model = model_of(make(name))
    assert np.isfinite(progressive_log_densities(model, X[:400], y[:400])).all()
    model.learn_many(X[400:15_000], y[400:15_000])
    learned = model.predict_dist_many(X[15_000:]).logpdf(y[15_000:])
    assert np.mean(truth.logpdf(y)[15_000:] - learned) < 0.02


@every_family
def test_a_model_refuses_bad_targets_and_resumes_from_a_copy(name, tmp_path):
    X, y, _ = simulate(name, 40, seed=2)
    model, x = model_of(make(name)), {"x1": 0.3, "x2": -1.0}
    model.learn_many(X[:30], y[:30])
    for target in (-1.0, 0.0, 2.5):
        if not make(name)._support.holds(target):
            with pytest.raises(ValueError, match=rf"{target}.* {name}.* would take it"):
                model.learn_one(x, target)
    rg.save(model, tmp_path / "model")
    twins = [model, pickle.loads(pickle.dumps(model)), rg.load(tmp_path / "model")]
    for twin in twins:
        twin.learn_many(X[30:], y[30:])
    assert len({repr(twin.predict_one(x).dist.params) for twin in twins}) == 1
