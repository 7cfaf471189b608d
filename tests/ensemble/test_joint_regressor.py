"""JointRegressor as a River model: rows and frames, gaps, refusals and saving."""

import math
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from river import checks, compose, evaluate, linear_model, metrics, preprocessing

import river_gamlss as rg

pytestmark = pytest.mark.filterwarnings("ignore:Every row so far had")
each_dependence = pytest.mark.parametrize(
    "dependence",
    [rg.dependence.StudentCopula(), rg.dependence.Chain(["x"])],
    ids=["student", "chain"],
)


def frames(count=120, gaps=True):
    rng = np.random.default_rng(0)
    x, z, shared = rng.normal(size=(3, count))
    y = {name: x + shared + 0.5 * rng.normal(size=count) for name in "ab"}
    y["c"] = rng.poisson(np.exp(0.5 * shared)).astype(float)
    y = pd.DataFrame(y)
    if gaps:
        y = y.mask(rng.random(y.shape) < 0.15)
        y.loc[:40, "a"] = math.nan
    return pd.DataFrame({"x": x, "z": z}), y


def rows(X, y):
    return list(zip(X.to_dict("records"), y.to_dict("records"), strict=True))


def taught(model, X, y):
    for x, values in rows(X, y):
        model.learn_one(x, values)
    return model


def by_target():
    return {
        "a": rg.GAMLSSRegressor(features=["x"]),
        "b": compose.Select("x") | rg.GAMLSSRegressor(),
        "c": rg.GAMLSSRegressor(rg.distributions.Poisson(), features=["z"]),
    }


def draws(model):
    return model.predict_one({"x": 0.5, "z": 1.0}).dist.sample(5, seed=0).tolist()


@each_dependence
@pytest.mark.parametrize("make", [rg.GAMLSSRegressor, by_target])
def test_batches_give_what_rows_give(make, dependence):
    X, y = frames()
    w = np.random.default_rng(0).choice([0, 1, 2.5], len(X))
    looped, batched = rg.JointRegressor(make(), dependence), rg.JointRegressor(make(), dependence)
    for (x, values), weight in zip(rows(X, y), w, strict=True):
        looped.learn_one(x, values, weight)
    batched.learn_many(X[:30], y[:30], w[:30])
    batched.learn_many(pl.from_pandas(X[30:]), pl.from_pandas(y[30:]), w[30:])
    assert draws(batched) == draws(looped)

    points, dists = batched.predict_many(X[5:8]), batched.predict_dist_many(X[5:8])
    forecast = looped.predict_one(X.loc[6].to_dict())
    assert points.loc[6].to_dict() == pytest.approx(forecast)
    np.testing.assert_allclose(dists[1].covariance, forecast.dist.covariance)


def test_a_margin_learns_just_what_it_would_alone():
    X, y = frames()
    model, alone = taught(rg.JointRegressor(), X, y), rg.GAMLSSRegressor()
    alone.learn_many(X[y["a"].notna()], y["a"].dropna())
    forecast = model.predict_one({"x": 1.0})
    assert forecast.dist.targets == tuple(forecast) == tuple(model.margins) == ("a", "b", "c")
    assert forecast.dist.margins["a"].params == alone.predict_dist_one({"x": 1.0}).params


@each_dependence
@pytest.mark.parametrize(
    ("x", "y", "message"),
    [
        ({"x": 1.0}, {"a": 1, "b": 1, "c": 0.5}, r"0\.5 for 'c'"),
        ({"x": 1.0}, {"a": 1, "b": math.inf}, "inf for 'b'"),
        ({"x": 1.0}, {"a": 1, "b": "high"}, "'high' for 'b'"),
        ({"x": 1.0}, {"a": 1, "d": 1}, "no model for the target 'd'"),
        ({"x": 1.0, "z": math.inf}, {"a": 1, "b": 1, "c": 1}, "'z'"),
        ({"x": 1.0}, 3.0, "y must be a dict"),
    ],
)
def test_a_refused_row_or_batch_changes_nothing(dependence, x, y, message):
    X, Y = frames(50)
    model, twin = (taught(rg.JointRegressor(by_target(), dependence), X, Y) for _ in range(2))
    with pytest.raises((TypeError, ValueError), match=message):
        model.learn_one(x, y)
    if isinstance(y, dict):
        with pytest.raises((TypeError, ValueError)):
            model.learn_many(pd.concat([X, pd.DataFrame([x])]), pd.concat([Y, pd.DataFrame([y])]))
    assert draws(taught(model, X, Y)) == draws(taught(twin, X, Y))


def test_a_row_that_only_the_last_margin_refuses_is_taken_back():
    X, y = frames(30, gaps=False)
    models = {name: rg.GAMLSSRegressor(max_features=2 if name == "c" else 9) for name in "abc"}
    model = taught(rg.JointRegressor(models), X, y)
    before = draws(model)
    with pytest.raises(ValueError, match="max_features"):
        model.learn_one({"x": 1.0, "z": 0.0, "new": 1.0}, {"a": 5, "b": 5, "c": 1})
    assert draws(model) == before


class Picky(preprocessing.StandardScaler):
    def learn_one(self, x):
        if x["x"] == 7:
            raise ValueError("Not 7.")
        super().learn_one(x)


class PickyLearner(linear_model.LinearRegression):
    def learn_one(self, x, y):
        Picky().learn_one(x)
        super().learn_one(x, y)


@pytest.mark.parametrize(
    "last", [Picky() | rg.GAMLSSRegressor(), rg.ensemble.Stacked([PickyLearner()])], ids=str
)
def test_a_row_that_a_users_code_refuses_changes_no_margin(last):
    scaled = preprocessing.StandardScaler() | rg.GAMLSSRegressor()
    model = rg.JointRegressor({"a": rg.GAMLSSRegressor(), "b": scaled, "c": last.clone()})
    before = draws(taught(model, *frames(30, gaps=False)))
    with pytest.raises(ValueError, match="Not 7"):
        model.learn_one({"x": 7.0, "z": 0.0}, {"a": 5, "b": 5, "c": 1})
    assert draws(model) == before


def test_an_error_names_the_row_of_the_batch_despite_gaps():
    X, y = frames(50)
    y.loc[45, "c"] = 0.5
    with pytest.raises(ValueError, match=r"0\.5 in row 45"):
        rg.JointRegressor(by_target()).learn_many(X, y)


def test_arrays_serve_as_frames():
    X, y = frames(40)
    model, twin = rg.JointRegressor(), rg.JointRegressor()
    model.learn_many(X.to_numpy(), y.to_numpy())
    twin.learn_many(X, y)
    np.testing.assert_allclose(model.predict_many(X.to_numpy()), twin.predict_many(X))
    assert model.predict_many(np.empty((0, 2))).shape == (0, 3)


def test_the_margins_warn_once_in_all_batches():
    X, y = frames(400, gaps=False)
    model = rg.JointRegressor()
    model.learn_many(X, y)
    with pytest.warns(rg.HealthWarning, match="'z'") as caught:
        for start in (0, 20):
            model.learn_many(X[["x"]][start : start + 20], y[start : start + 20])
    assert len(caught) == 1


def test_margins_may_be_ensembles_and_take_raw_rows():
    X, y = frames(60, gaps=False)
    X = X.assign(sky=np.where(X["z"] > 0, "sun", "rain"), day=pd.date_range("2026", periods=60))
    members = [rg.GAMLSSRegressor(), rg.GAMLSSRegressor(forget=0.1)]
    model = rg.JointRegressor(rg.ensemble.CRPSEnsemble(members), rg.dependence.Chain(["sky"]))
    looped = taught(model.clone(), X, y)
    model.learn_many(X, y)
    dist, twin = model.predict_dist_many(X[:1])[0], looped.predict_dist_one(X.iloc[0].to_dict())
    np.testing.assert_allclose(dist.sample(5, seed=0), twin.sample(5, seed=0), rtol=1e-6)
    assert dist.params["correlation"][0, 1] > 0.5
    assert dist.sum().std == pytest.approx(dist.sample(4000, seed=0).sum(axis=1).std(), rel=0.05)


def test_a_refused_row_adds_no_target():
    model = rg.JointRegressor()
    with pytest.raises(ValueError, match="inf"):
        model.learn_one({}, {"a": 1.0, "b": math.inf})
    assert model.predict_one({}) == {}
    with pytest.raises(ValueError, match="has no targets"):
        model.predict_one({}).dist.sum()


@each_dependence
@pytest.mark.parametrize("make", [rg.GAMLSSRegressor, by_target])
def test_a_copy_carries_on_bit_for_bit_and_a_clone_starts_afresh(make, dependence, tmp_path):
    X, y = frames()
    model = taught(rg.JointRegressor(make(), dependence), X[:75], y[:75])
    forecast, before = model.predict_one({"x": 0.5, "z": 1.0}), draws(model)
    rg.save(model, tmp_path / "model")
    copies = [rg.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))]
    copies.append(model.clone(include_attributes=True))
    fresh = model.clone()
    after = draws(taught(model, X[75:], y[75:]))
    assert [draws(taught(copy, X[75:], y[75:])) for copy in copies] == [after] * 3
    assert draws(taught(fresh, X, y)) == after
    assert pickle.loads(pickle.dumps(forecast)).dist.sample(5, seed=0).tolist() == before != after
    rg.save([forecast, forecast.dist], tmp_path / "forecast")
    loaded, dist = rg.load(tmp_path / "forecast")
    assert loaded == forecast
    assert loaded.dist.sample(5, seed=0).tolist() == dist.sample(5, seed=0).tolist() == before


def test_it_works_in_pipelines_and_progressive_validation():
    X, y = frames(200)
    model = preprocessing.StandardScaler() | rg.JointRegressor()
    metric = rg.metrics.EnergyScore(samples=50) + rg.metrics.JointLogScore()
    energy, _ = evaluate.progressive_val_score(rows(X, y), model, metric).get()
    assert 0.5 < energy < 1.5
    X, y = frames(200, gaps=False)
    model, mae = model.clone(), metrics.multioutput.MicroAverage(metrics.MAE())
    both = rg.metrics.JointLogScore() + mae
    assert evaluate.progressive_val_score(rows(X, y), model, both).get()[1] < 1.1
    model.learn_many(X, y)
    assert list(model.predict_many(X).columns) == ["a", "b", "c"]


def test_it_passes_rivers_checks():
    for check in checks.yield_checks(rg.JointRegressor()):
        # That one is slow, and test_joint_dependence.py measures the memory.
        if check.__name__ != "check_bounded_memory_growth":
            check(rg.JointRegressor())


def test_bad_arguments_are_refused():
    model = rg.GAMLSSRegressor()
    with pytest.raises(ValueError, match="given twice"):
        rg.JointRegressor({"a": model, "b": model})
    with pytest.raises(TypeError, match="Expected a model"):
        rg.JointRegressor([model])
    with pytest.raises(TypeError, match="has no distribution"):
        rg.JointRegressor(rg.LinearRegressor())
    with pytest.raises(TypeError, match="dependence must be"):
        rg.JointRegressor(model, "student")
    with pytest.raises(TypeError, match="list of names"):
        rg.dependence.Chain("wind")
    with pytest.raises(ValueError, match="df must be"):
        rg.dependence.StudentCopula(df=0)
