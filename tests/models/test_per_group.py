import copy
import datetime
import pickle
import threading

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from river import checks, compose, linear_model, preprocessing
from site_frames import LEVELS, pairs, sites, small_model

import river_gamlss as rg

KINDS = {"pandas": lambda frame: frame, "polars": pl.from_pandas, "pyarrow": pa.table}
MODELS = {
    "plain": small_model,
    "picking": lambda: compose.Discard("b") | small_model(),
    "scaling": lambda: preprocessing.StandardScaler() | small_model(),
}
PROBES = [{"a": 0.3, "b": -1.0, "site": site} for site in LEVELS]


def answers(model):
    return list(model.groups), [model.predict_one(x).dist.params for x in PROBES]


def trained(template, frame):
    model = rg.PerGroup(template, by="site")
    for x, y in pairs(frame):
        model.learn_one(x, y)
    return model


def test_each_group_is_the_model_of_its_rows_alone():
    frame = sites()
    model = trained(small_model(), frame)
    assert list(model.groups) == list(frame["site"].unique())
    for site, rows in frame.groupby("site"):
        alone = small_model()
        alone.learn_many(rows[["a", "b"]], rows["y"])
        assert model.groups[site].coefficients == alone.coefficients
    assert model.model.health["rows"] == 0


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
def test_batches_give_what_rows_give(kind, make):
    frame = sites().set_axis(range(1000, 550, -1))
    X, weights = frame.drop(columns="y"), np.random.default_rng(1).uniform(0, 2, len(frame))
    by_row, by_batch = rg.PerGroup(make(), "site"), rg.PerGroup(make(), "site")
    for (x, y), w in zip(pairs(frame), weights, strict=True):
        by_row.learn_one(x, y, w)
    for part in (slice(0, 5), slice(5, 5), slice(5, None)):
        by_batch.learn_many(KINDS[kind](X.iloc[part]), frame["y"].iloc[part], weights[part])
    assert answers(by_batch) == answers(by_row)

    expected = [by_row.predict_one(x) for x, _ in pairs(frame)]
    points = by_batch.predict_many(KINDS[kind](X))
    assert type(points).__module__.startswith(kind)
    assert np.asarray(points).tolist() == expected
    assert kind != "pandas" or points.index.equals(X.index)
    sigmas = by_batch.predict_dist_many(KINDS[kind](X)).params["sigma"]
    assert sigmas.tolist() == [forecast.dist.params["sigma"] for forecast in expected]
    assert len(by_batch.predict_dist_many(KINDS[kind](X.iloc[:0]))) == 0


def test_long_groups_run_on_threads_with_the_same_result(monkeypatch):
    frame, threads = sites(20_000), set()
    learn_many = rg.GAMLSSRegressor.learn_many

    def watched(self, *arguments):
        threads.add(threading.current_thread())
        learn_many(self, *arguments)

    monkeypatch.setattr(rg.GAMLSSRegressor, "learn_many", watched)
    results = []
    for n_threads in (1, 2):
        model = rg.PerGroup(small_model(), "site", n_threads=n_threads)
        model.learn_many(frame.drop(columns="y"), frame["y"])
        assert (len(threads) > 1) == (n_threads > 1)
        results.append(answers(model))
    assert results[0] == results[1]


def test_joint_is_passed_on():
    frame, model = sites(), rg.PerGroup(compose.Discard("b") | small_model(), "site")
    model.learn_many(frame.drop(columns="y"), frame["y"], joint=True)
    rows, alone = frame[frame["site"] == "east"], small_model()
    alone.learn_many(rows[["a"]], rows["y"], joint=True)
    assert model.groups["east"][1].coefficients == alone.coefficients
    with pytest.raises(ValueError, match="joint=True needs"):
        rg.PerGroup(MODELS["scaling"](), "site").learn_many(frame, frame["y"], joint=True)


def test_a_river_regressor_gets_its_mini_batches():
    frame, model = sites(), rg.PerGroup(linear_model.LinearRegression(), "site")
    model.learn_many(frame.drop(columns="y"), frame["y"])
    rows, alone = frame[frame["site"] == "east"], linear_model.LinearRegression()
    alone.learn_many(rows[["a", "b"]], rows["y"])
    assert model.groups["east"].weights == alone.weights
    with pytest.raises(TypeError, match="without a distribution"):
        model.predict_dist_one(PROBES[0])


def test_ensembles_as_the_groups_models():
    members = [small_model(), small_model(forget=0.1)]
    model, frame = rg.PerGroup(rg.ensemble.CRPSEnsemble(members), "site"), sites(200)
    X = frame.drop(columns="y")
    model.learn_many(X, frame["y"])
    with pytest.raises(ValueError, match="row 199"):
        model.learn_many(X, frame["y"].mask(frame.index == 199))
    by_row = trained(model.model, frame)
    expected = [by_row.predict_dist_one(x).quantile(0.9) for x, _ in pairs(frame)]
    assert model.predict_dist_many(X).quantile(0.9) == pytest.approx(expected)


def test_keys_of_several_columns_and_no_other_feature():
    day = datetime.date(2024, 1, 1)
    X = pl.DataFrame({"shop": [1, 2] * 150, "day": [day] * 300})
    model = rg.PerGroup(small_model(), by=["shop", "day"])
    model.learn_many(X, np.tile([10.0, 20.0, 11.0, 21.0], 75))
    model.learn_one({"day": day, "shop": np.int64(3)}, 1.0)
    assert list(model.groups) == [(1, day), (2, day), (3, day)]
    assert type(list(model.groups)[2][0]) is int
    assert model.predict_many(X)[:2].to_list() == pytest.approx([10.5, 20.5], abs=0.05)


def test_columns_named_by_numbers():
    frame = sites()
    model = rg.PerGroup(compose.Discard(1) | small_model(), by=0)
    model.learn_many(frame[["a", "b", "site"]].set_axis([2, 1, 0], axis=1), frame["y"])
    assert model.groups["north"][1].coefficients["mu"] == {2: pytest.approx(2, abs=0.2)}


def test_an_unseen_key_gets_a_new_model_s_forecast_and_no_group():
    model = trained(small_model(), sites(60))
    x = {"a": 1.0, "b": 0.0, "site": "west"}
    assert model.predict_dist_one(x).params == small_model().predict_dist_one({}).params
    assert np.isfinite(model.predict_dist_many(pd.DataFrame([x] * 200)).interval(0.9)).all()
    assert "west" not in model.groups


@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("site", ["north", "east"], ids=["long group", "short group"])
@pytest.mark.parametrize(
    ("column", "value", "error"), [("y", np.nan, ValueError), ("y", "high", TypeError)]
)
def test_a_refused_batch_changes_nothing(make, site, column, value, error):
    model, frame = trained(make(), sites(60)), sites(seed=1).astype({column: object})
    before = answers(model)
    frame.loc[0, "site"] = "west"
    row = frame.index[frame["site"] == site][-1]
    frame.loc[row, column] = value
    with pytest.raises(error, match=f"In group site='{site}', row {row}: .*target"):
        model.learn_many(frame.drop(columns="y"), frame["y"])
    assert answers(model) == before


@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("site", ["north", "west"])
def test_a_refused_row_changes_nothing(make, site):
    model = trained(make(), sites(60))
    before = answers(model)
    with pytest.raises(ValueError, match=f"In group site='{site}': Cannot learn the target"):
        model.learn_one({"a": 9.0, "b": 9.0, "site": site}, np.nan)
    assert answers(model) == before


def test_a_bad_feature_in_a_forecast_names_its_group_and_row():
    X = sites().drop(columns="y")
    row = X.index[X["site"] == "north"][7]
    X.loc[row, "a"] = np.inf
    with pytest.raises(ValueError, match=f"site='north', row {row}: Feature 'a'"):
        trained(small_model(), sites(60)).predict_many(X)


def test_the_limit_on_groups():
    model, frame = rg.PerGroup(small_model(), "site", max_groups=2), sites()
    with pytest.raises(ValueError, match="max_groups=2 allows: there would be 3"):
        model.learn_many(frame.drop(columns="y"), frame["y"])
    assert not model.groups
    for x in PROBES[:2] * 2:
        model.learn_one(x, 1.0)
    with pytest.raises(ValueError, match="site='east' is one more than max_groups=2"):
        model.learn_one(PROBES[2], 1.0)
    raised = model.clone({"max_groups": 3}, include_attributes=True)
    raised.learn_one(PROBES[2], 1.0)
    assert (len(model.groups), len(raised.groups)) == (2, 3)


@pytest.mark.parametrize(
    ("x", "error", "message"),
    [
        ({"a": 1}, ValueError, "by 'site', which the (row|frame) does not have"),
        ({"site": None}, ValueError, "'site' is missing"),
        ({"site": np.nan}, ValueError, "'site' is missing"),
        ({"site": pd.NaT}, ValueError, "'site' is missing"),
        ({"site": pd.NA}, ValueError, "'site' is missing"),
        ({"site": [1]}, TypeError, "cannot name a group"),
    ],
)
def test_bad_keys(x, error, message):
    model = rg.PerGroup(small_model(), "site")
    for call in (
        lambda: model.learn_one(x, 1.0),
        lambda: model.predict_one(x),
        lambda: model.learn_many(pd.DataFrame([x]), [1.0]),
    ):
        with pytest.raises(error, match=message):
            call()
    assert not model.groups


@pytest.mark.parametrize(
    "arguments",
    [{"by": []}, {"by": None}, {"by": ["a", "a"]}, {"max_groups": 0}, {"n_threads": 0.5}],
)
def test_bad_arguments(arguments):
    with pytest.raises(ValueError, match=next(iter(arguments))):
        rg.PerGroup(small_model(), **{"by": "site", **arguments})


@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
def test_copies_resume_exactly(make, tmp_path):
    model = trained(make(), sites(90))
    rg.save(model, tmp_path / "sites.rg")
    copies = [
        rg.load(tmp_path / "sites.rg"),
        pickle.loads(pickle.dumps(model)),
        copy.deepcopy(model),
        model.clone(include_attributes=True),
    ]
    more = sites(60, seed=1)
    for each in (model, *copies):
        each.learn_many(more.drop(columns="y"), more["y"])
    assert all(answers(each) == answers(model) for each in copies)
    assert not model.clone().groups


MODEL = rg.PerGroup(small_model(), "site")


@pytest.mark.parametrize(
    "check",
    [
        check
        for check in checks.yield_checks(MODEL)
        if check.__name__ not in MODEL._unit_test_skips()
    ],
    ids=lambda check: check.__name__,
)
def test_river_s_checks(check):
    # River's own data set has no column to group by.
    takes_data = "dataset" in getattr(check, "keywords", {})
    check(MODEL.clone(), **({"dataset": iter(pairs(sites(100)))} if takes_data else {}))


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_the_hour_that_the_autumn_repeats_is_two_keys(convert, tmp_path):
    hours = pd.date_range("2020-10-25", periods=2, freq="h", tz="UTC").tz_convert("Europe/Berlin")
    model = rg.PerGroup(small_model(), "hour")
    model.learn_many(convert(pd.DataFrame({"hour": hours})), [0.0, 100.0])
    rg.save(model, tmp_path / "model")
    for each in (model, rg.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        for keys in (hours, hours.to_pydatetime(), hours.tz_convert("UTC")):
            assert [round(each.predict_one({"hour": key})) for key in keys] == [0, 100]


def test_the_summary_has_a_row_for_each_group():
    frame, model = sites(), rg.PerGroup(small_model(), "site")
    assert "0 groups" in str(model.summary())
    model.learn_many(frame.drop(columns="y"), frame["y"])
    rows = pd.DataFrame(model.summary().rows).set_index("site")
    assert rows["rows"].to_dict() == frame["site"].value_counts().to_dict()
    assert rows["mu intercept"].to_dict() == pytest.approx(
        {"north": 0, "south": 50, "east": -20}, abs=0.5
    )
    for number in range(40):
        model.learn_one({"site": f"site {number}"}, 1.0)
    assert len(model.summary().rows) == 43 and len(str(model.summary()).splitlines()) < 30
