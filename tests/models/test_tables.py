"""Text, dates and arrays in the regressors, and what is said of a lost column."""

import datetime as dt
import itertools
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from river import preprocessing
from simulation import learn_rows, linear_stream, state

import river_gamlss as rg

KINDS = [rg.GAMLSSRegressor, rg.LinearRegressor]


def table(n=240, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(
        {
            "temp": rng.normal(size=n),
            "sky": rng.choice(["clear", "rain", "snow", None], n, p=[0.5, 0.3, 0.1, 0.1]),
            "store": rng.integers(0, 60, n),
            "when": pd.date_range("2026-03-25", periods=n, freq="95min", tz="Europe/Berlin"),
            "wait": pd.to_timedelta(rng.integers(0, 99, n), "s"),
        }
    )
    X.loc[[0, 15], ["sky", "when"]] = None
    return X, (X["temp"] + 2 * (X["sky"] == "rain") + X["store"] % 3 + rng.normal(size=n)).values


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.Table.from_pandas])
def test_a_frame_gives_what_a_loop_gives_however_it_is_cut_and_saved(kind, library, tmp_path):
    X, y = table()
    w = np.where(np.arange(len(y)) % 7 == 1, 0.0, 1.0)
    by_row, model = learn_rows(kind(categorical=["store"]), X, y, w), kind(categorical=["store"])
    for start, stop in itertools.pairwise([0, 1, 30, 200, len(y)]):
        model.learn_many(library(X[start:stop]), y[start:stop], w[start:stop])
        rg.save(model, tmp_path / "model.rg")
        model = rg.load(tmp_path / "model.rg")
    assert state(model) == state(by_row)
    later = table(20, 1)[0].assign(
        store=range(50, 70), when=lambda X: X["when"] + pd.Timedelta("99D")
    )
    expected = [by_row.predict_one(x) for x in later.to_dict("records")]
    assert list(np.asarray(model.predict_many(library(later)))) == expected
    assert state(model) == state(by_row)


@pytest.mark.parametrize("lead", [0, 5])
def test_forecasts_ahead_do_not_know_later_levels(lead):
    X, y = table(120)
    rows, model = X.to_dict("records"), rg.GAMLSSRegressor(categorical=["store"])
    found = model.clone()._predict_then_learn(X, y, lead)[1].quantile(0.9)
    expected = [model.predict_one(x).dist.quantile(0.9) for x in rows[:lead]]
    for i, x in enumerate(rows[lead:]):
        expected.append(model.predict_one(x).dist.quantile(0.9))
        model.learn_one(rows[i], y[i])
    np.testing.assert_allclose(found, expected, rtol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_a_refused_row_leaves_no_level_and_no_kind(kind):
    X, y = table(60)
    model = learn_rows(kind(categorical=["store"], max_features=80), X, y)
    before, new = state(model), {"sky": "hail", "store": 99, "note": "text"}
    crowd = {f"x{j}": 1.0 for j in range(80)}
    for x, target in [(new, np.nan), (new | {"temp": "warm"}, 1.0), (new | crowd, 1.0)]:
        with pytest.raises((TypeError, ValueError)):
            model.learn_one(x, target)
        with pytest.raises((TypeError, ValueError)):
            model.learn_many(pd.DataFrame([x]), [target])
    model.learn_one(new, 1.0, w=0)
    assert state(model) == before


def test_a_number_that_was_unknown_at_first_stays_a_number():
    model = rg.GAMLSSRegressor()
    for value in (np.nan, np.nan, 1.0):
        model.learn_one({"a": value}, 1.0)
    with pytest.raises(TypeError, match="has been a number"):
        model.learn_one({"a": "rain"}, 1.0)


def test_a_spline_or_an_offset_takes_no_category():
    with pytest.raises(TypeError, match="'a' is a category, but a spline"):
        rg.GAMLSSRegressor(splines={"a": rg.splines.ReLU()}).learn_one({"a": "rain"}, 1.0)
    with pytest.raises(TypeError, match="'a' is a date, but an offset"):
        rg.GAMLSSRegressor(offset={"mu": "a"}).learn_one({"a": dt.date(2026, 1, 1)}, 1.0)
    with pytest.raises(TypeError, match="list of feature names"):
        rg.GAMLSSRegressor(categorical="store")


def test_tuples_of_names_clone():
    model = rg.GAMLSSRegressor(features=(), categorical=("a",)).clone()
    assert (model.features, model.categorical) == ([], ["a"])
    assert rg.GAMLSSRegressor(features={"mu": ("a", "b")}).clone().features == {"mu": ["a", "b"]}


@pytest.mark.parametrize("kind", KINDS)
def test_an_array_is_a_frame_with_numbered_columns(kind):
    X, y = linear_stream(50)
    X, model = X.to_numpy(), kind()
    model.learn_many(X, y)
    assert state(model) == state(learn_rows(kind(), pd.DataFrame(X), y))
    points = model.predict_many(np.ma.masked_greater(X, 1))
    assert type(points) is np.ndarray
    np.testing.assert_equal(points, model.predict_many(np.where(X > 1, np.nan, X)))


def test_containers_of_targets_and_weights():
    X, y = linear_stream(30)
    expected = state(learn_rows(rg.LinearRegressor(), X, y, abs(y)))
    for container in (pa.array, tuple, np.ma.array, pd.arrays.SparseArray, pd.array):
        model = rg.LinearRegressor()
        model.learn_many(X, container(y), container(abs(y)))
        assert state(model) == expected
    for values in (dict(enumerate(y)), set(y), bytes(30), iter(y), np.ma.masked_less(abs(y), 3)):
        for arguments in [(values,), (y, values)]:
            with pytest.raises((TypeError, ValueError), match=r"must be a series|in row"):
                model.learn_many(X, *arguments)


def test_sparse_columns_are_not_read_cell_by_cell(monkeypatch):
    X, y = linear_stream(30)
    X = (X > 0).astype("uint8")
    expected, model = state(learn_rows(rg.LinearRegressor(), X, y)), rg.LinearRegressor()
    monkeypatch.delattr("river_gamlss._features.frames.objects_of")
    model.learn_many(X.astype(pd.SparseDtype("uint8", 0)), y)
    assert state(model) == expected


def said(*calls):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for call in calls:
            call()
    assert all(warning.filename == __file__ for warning in caught)
    return [str(warning.message) for warning in caught]


@pytest.mark.parametrize("way", ["predict_one", "learn_one", "predict_many", "learn_many"])
@pytest.mark.parametrize("name", ["temp", "sky", "when"])
def test_a_lost_column_is_told_once_with_its_namesake(way, name):
    X, y = table(40)
    model, renamed = learn_rows(rg.GAMLSSRegressor(), X, y), X.rename(columns={name: name + "2"})
    x = renamed.to_dict("records")[1]
    arguments = {"predict_one": [x], "learn_one": [x, 1.0], "learn_many": [renamed, y]}
    (message,) = said(*[lambda: getattr(model, way)(*arguments.get(way, [renamed]))] * 3)
    assert f"'{name}' (is it now '{name}2'?)" in message


def test_a_lost_offset_is_told_at_once_and_counts_as_zero():
    model = rg.GAMLSSRegressor(offset={"mu": "exposure"})
    model.learn_one({"exposure": 1.0}, 3.0)
    (message,) = said(lambda: model.predict_one({}))
    assert "'exposure'" in message and model.predict_one({}) == model.predict_one({"exposure": 0})


@pytest.mark.parametrize("drop_zeros", [False, True])
def test_sparse_and_one_hot_rows_stay_silent(drop_zeros):
    rng = np.random.default_rng(0)
    encoded = preprocessing.OneHotEncoder(drop_zeros=drop_zeros) | rg.LinearRegressor()
    sparse, dummies = rg.LinearRegressor(), rg.LinearRegressor()

    def run():
        for level in sorted("abc" * 120):
            encoded.learn_one({"c": level}, rng.normal())
            sparse.learn_one({j: rng.normal() for j in range(9) if rng.random() < 0.7}, 0.0)
        X = pd.DataFrame({"c": list("abc" * 40)})
        dummies.learn_many(pd.get_dummies(X), rng.normal(size=120))
        dummies.predict_many(pd.get_dummies(X[:2]))

    assert said(run) == []


@pytest.mark.parametrize("way", ["predict_one", "predict_many"])
def test_a_misspelled_level_is_told_once_in_forecasts_too(way):
    X, y = table(40)
    model, X = learn_rows(rg.GAMLSSRegressor(), X, y), X.assign(sky="Rain ")
    given = X if way == "predict_many" else X.to_dict("records")[1]
    (message,) = said(*[lambda: getattr(model, way)(given)] * 2)
    assert "'rain' and 'Rain '" in message
