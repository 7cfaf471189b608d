"""A distribution around point forecasts."""

import copy
import datetime
import decimal
import pickle

import numpy as np
import pandas as pd
import pytest
from river import base, checks, dummy, evaluate, forest, linear_model, neighbors, stats
from scipy.signal import lfilter

import river_gamlss as rg

Stacked, G, D = rg.ensemble.Stacked, rg.GAMLSSRegressor, rg.distributions


class Formula(base.Regressor):
    def __init__(self, function=None):
        self.function = function

    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        return self.function(x)


class LastTarget(base.Regressor):
    last = 0.0

    def learn_one(self, x, y):
        self.last = y

    def predict_one(self, x):
        return self.last


def curve(count, seed=0):
    random = np.random.default_rng(seed)
    X = pd.DataFrame(random.uniform(-1, 1, (count, 3)), columns=["a", "b", "c"])
    return X, 3 * X["a"] * X["b"] + X["c"] ** 2 + 0.2 * random.normal(size=count)


def stream(X, y):
    return list(zip(X.to_dict("records"), y.tolist(), strict=True))


def truth():
    return Formula(lambda x: 3 * x["a"] * x["b"] + x["c"] ** 2)


def coverage(model, rows, **options):
    return evaluate.progressive_val_score(rows, model, rg.metrics.Coverage(0.8), **options).get()


def test_rivers_checks():
    checks.check_estimator(Stacked(**next(Stacked._unit_test_params())))


@pytest.mark.parametrize(
    "learner",
    [forest.ARFRegressor(n_models=2, seed=1), neighbors.KNNRegressor(1, neighbors.LazySearch(50))],
    ids=["forest", "one that remembers its rows exactly"],
)
def test_it_is_calibrated_around_rivers_regressors(learner):
    assert coverage(Stacked([learner]), stream(*curve(700))) == pytest.approx(0.8, abs=0.05)


def test_it_finds_the_good_learner_among_broken_ones():
    broken = [Formula(lambda x: 1e200 * x["a"]), Formula(lambda x: np.nan), Formula(lambda x: None)]
    model = Stacked([truth(), *broken])
    model.learn_many(*curve(600))
    X, y = curve(500, seed=1)
    assert model.weights[0] > 0.95
    assert model.predict_dist_many(X).crps(y).mean() == pytest.approx(0.2 / np.pi**0.5, rel=0.12)
    assert model.predict_many(X).tolist() == [model.predict_one(x) for x, _ in stream(X, y)]


def test_with_a_delay_the_errors_are_those_of_the_forecasts_issued():
    walk = [({}, y) for y in np.random.default_rng(0).normal(size=2000).cumsum()]
    assert coverage(Stacked([LastTarget()]), walk, delay=9) < 0.5
    model = Stacked([LastTarget()], delay=9)
    assert coverage(model, walk, delay=9) == pytest.approx(0.8, abs=0.05)
    assert model.predict_one({}).dist.std == pytest.approx(3, rel=0.25)


def test_in_blocks_the_errors_are_those_of_forecasts_made_before_the_block():
    walk, coverages = lfilter([1], [1, -0.95], np.random.default_rng(0).normal(size=1700)), {}
    for joint in (False, True):
        model, covered = Stacked([LastTarget()]), []
        for block in walk.reshape(-1, 17):
            low, high = model.predict_one({}).dist.interval(0.8)
            covered.append((low < block) & (block < high))
            model.learn_many(np.empty((17, 0)), block, joint=joint)
        coverages[joint] = np.mean(covered[20:])
    assert coverages[False] < 0.5
    assert coverages[True] == pytest.approx(0.8, abs=0.1)


def test_learners_forecast_what_an_offset_leaves():
    random = np.random.default_rng(0)
    exposure, mean = random.uniform(1, 50, 500), dummy.StatisticRegressor(stats.Mean())
    model = Stacked([mean], G(D.Poisson(), offset={"mu": "log"}))
    model.learn_many(pd.DataFrame({"log": np.log(exposure)}), random.poisson(0.3 * exposure))
    assert mean.predict_one({}) == pytest.approx(0.3, rel=0.1)
    assert model.predict_one({"log": np.log(1000)}) == pytest.approx(300, rel=0.1)
    assert model.predict_one({"log": np.log(2)}) == pytest.approx(2 * model.predict_one({"log": 0}))


@pytest.mark.parametrize("family", [D.Gamma(), D.LogNormal()], ids=repr)
def test_a_forecast_outside_the_support_is_brought_into_it(family):
    random = np.random.default_rng(0)
    x = random.uniform(-1, 3, 600)
    y = np.maximum(x, 0.05) * random.gamma(50, 1 / 50, 600)
    model = Stacked([Formula(lambda x: x["x"])], G(family, features=[]))
    model.learn_many(pd.DataFrame({"x": x}), y)
    assert model.predict_one({"x": 2.0}) == pytest.approx(2, rel=0.15)
    assert 0 < model.predict_one({"x": -5.0}) < 0.1


def test_the_ranking_and_the_effects_are_the_formulas():
    model = Stacked([truth()])
    model.learn_many(*curve(400))
    summary = model.summary()
    found = {"".join(sorted(row["features"])): row["importance"] for row in summary.ranking}
    expected = {"a": 1, "b": 1, "ab": 1, "c": 2 / 45**0.5, "ac": 0, "bc": 0}
    assert found == pytest.approx(expected, rel=0.25, abs=0.03)
    assert " and " in str(summary)
    assert summary._repr_html_().count("<table>") == 2
    grid = np.array([-1, 0, 0.5])
    assert model.effect("mu", "c", grid) == pytest.approx(grid**2 - 1 / 3, abs=0.1)
    with pytest.raises(ValueError, match="not among the features"):
        model.effect("mu", "d", grid)


@pytest.mark.parametrize("delay", [0, 4])
def test_it_resumes_bit_for_bit_and_a_refused_row_changes_nothing(delay, tmp_path):
    X, y = curve(120)
    model = Stacked([linear_model.LinearRegression()], G(max_features=12), delay=delay)
    model.learn_many(X[:60], y[:60])
    rg.save(model, tmp_path / "model")
    twins = [rg.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)), copy.deepcopy(model)]
    x = stream(X, y)[0][0]
    for bad in [(x, np.nan), ({**x, "a": "1.5"}, 1.0), (dict.fromkeys("abcdefghijklm", 1.0), 1.0)]:
        with pytest.raises((TypeError, ValueError)):
            model.learn_one(*bad)
    with pytest.raises(ValueError, match="row 2"):
        model.learn_many(X[:3], [1.0, 2.0, np.inf])
    for x, target in stream(X[60:], y[60:]):
        model.predict_one(x)
        model.learn_one(x, target)
    for twin in twins:
        twin.learn_many(X[60:], y[60:])
        assert twin.predict_many(X).tolist() == model.predict_many(X).tolist()


def test_it_is_saved_whatever_types_its_rows_had(tmp_path):
    model = Stacked([dummy.StatisticRegressor(stats.Mean())])
    x = {
        "price": decimal.Decimal("1.5"), "gap": pd.NA, "wait": np.timedelta64(3, "h"),
        "when": pd.Timestamp("2026-03-01 09:00", tz="Europe/Berlin"), "opens": datetime.time(8),
    }  # fmt: skip
    for y in range(5):
        model.learn_one(x, y)
    rg.save(model, tmp_path / "model")
    assert len(rg.load(tmp_path / "model").summary().ranking) == 15


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([truth()], "list of regressors"),
        ([[]], "at least one"),
        ([[linear_model.LogisticRegression()]], "Expected a regressor"),
        ([[truth()] * 2], "twice"),
        ([[truth()], D.Normal()], "model must be"),
        ([[truth()], G(D.Beta(), offset={"mu": "x"})], "identity or the log"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        Stacked(*arguments)
