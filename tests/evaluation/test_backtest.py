import pickle
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from river import base, compose, evaluate, linear_model, metrics, preprocessing
from scipy import stats
from site_frames import pairs, river_loop, sites, small_model

import river_gamlss as rg
from river_gamlss.evaluation import _replay, backtest

MODELS = {
    "compiled": small_model,
    "picking": lambda: compose.Discard("b") | small_model(),
    "by row": lambda: preprocessing.StandardScaler() | small_model(),
}


def series(rows=150):
    return sites(rows).assign(y=lambda frame: frame["y"] % 7).drop(columns="site")


def assert_same(table, forecasts):
    assert table["point"].tolist() == forecasts
    for name in forecasts[0].dist.params:
        assert table[name].tolist() == [forecast.dist.params[name] for forecast in forecasts]


@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("delay", [None, 0, 1, 2, 7, 150, 400])
def test_the_forecasts_are_those_of_river_s_loop(make, delay, monkeypatch):
    monkeypatch.setattr(_replay, "_COMPILED_WINDOW", 32)
    monkeypatch.setattr(_replay, "_ROW_WINDOW", 32)
    frame, by_hand = series(), make()
    result = backtest(make(), frame, target="y", delay=delay)
    assert_same(result.forecasts, river_loop(by_hand, frame, delay))
    x = {"a": 1.0, "b": 1.0}
    assert result.model.predict_one(x).dist.params == by_hand.predict_one(x).dist.params


@pytest.mark.parametrize("delay", [None, 5])
def test_with_splines_unknown_values_and_a_level_shift(delay, monkeypatch):
    monkeypatch.setattr(_replay, "_COMPILED_WINDOW", 100)
    frame = series(500)
    frame.loc[::9, "b"] = np.nan
    frame.loc[250:, "y"] += 1000
    model = small_model(rg.distributions.StudentT(), splines={"a": rg.splines.BSpline()})
    result = backtest(model, frame, target="y", delay=delay)
    assert_same(result.forecasts, river_loop(model, frame, delay))
    assert result.model.health == model.health


@pytest.mark.parametrize("name", ["compiled", "picking"])
def test_the_compiled_loop_is_used(name, monkeypatch):
    monkeypatch.delattr(rg.GAMLSSRegressor, "predict_one")
    assert backtest(MODELS[name](), series(), target="y").forecasts["crps"].notna().all()


@pytest.mark.parametrize("delay", [None, 4])
def test_the_scores_are_those_of_progressive_val_score(delay):
    frame, own = series(), rg.metrics
    pinball = [own.Pinball(level) for level in (0.1, 0.5, 0.9)]
    named = {"crps": own.CRPS(), "log_score": own.LogScore(), "mae": metrics.MAE()}
    named |= {"rmse": metrics.RMSE(), "coverage0.8": own.Coverage(0.8)}
    every = metrics.base.Metrics([*named.values(), *pinball])
    evaluate.progressive_val_score(pairs(frame), small_model(), every, delay=delay)
    expected = {name: metric.get() for name, metric in named.items()}
    expected |= {"rows": 150, "pinball": np.mean([metric.get() for metric in pinball])}
    result = backtest(small_model(), frame, target="y", delay=delay, quantiles=[0.9, 0.5, 0.1])
    assert result.scores.iloc[0].to_dict() == pytest.approx(expected, rel=1e-10)


def test_the_columns_against_scipy():
    table = backtest(small_model(), series(), target="y", quantiles=[0.1 + 0.2]).forecasts
    assert " ".join(table.columns) == "observed point mu sigma q0.3 pit crps log_score"
    normal = stats.norm(table["mu"], table["sigma"])
    np.testing.assert_allclose(table["q0.3"], normal.ppf(0.3))
    np.testing.assert_allclose(table["pit"], normal.cdf(table["observed"]), atol=1e-12)
    np.testing.assert_allclose(table["log_score"], -normal.logpdf(table["observed"]))


@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
def test_delay_and_warmup_count_a_group_s_own_rows(make):
    frame = sites().set_axis(np.arange(450)[::-1] // 2)
    result = backtest(make(), frame, target="y", by="site", delay=3, warmup=60)
    assert result.forecasts.index.equals(frame.index)
    assert result.forecasts["site"].equals(frame["site"])
    assert result.scores["site"].tolist() == list(result.model.groups) == [*frame["site"].unique()]
    for site, rows in frame.groupby("site"):
        table = result.forecasts[result.forecasts["site"] == site]
        assert_same(table, river_loop(make(), rows.drop(columns="site"), 3))
        assert table["crps"].isna().tolist() == [row < 60 for row in range(len(rows))]
        scores = result.scores.set_index("site").loc[site]
        assert scores["rows"] == max(len(rows) - 60, 0)
        assert scores["crps"] == pytest.approx(table["crps"].mean(), nan_ok=True)


def test_threads_change_nothing():
    frame = sites(12_000)
    one, two = (
        backtest(rg.PerGroup(small_model(), "site", n_threads=n), frame, target="y") for n in (1, 2)
    )
    assert one.forecasts.equals(two.forecasts) and one.scores.equals(two.scores)


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.table])
@pytest.mark.parametrize("by", [None, ["site", "half"]])
def test_the_result_is_of_the_caller_s_kind(convert, by):
    frame = sites(200).assign(half=lambda frame: frame.index % 2) if by else series()
    expected = backtest(small_model(), frame, target="y", by=by, warmup=5)
    result = backtest(small_model(), convert(frame), target="y", by=by, warmup=5)
    assert type(result.forecasts) is type(result.scores) is type(convert(frame))
    pd.testing.assert_frame_equal(result.forecasts.to_pandas(), expected.forecasts)
    pd.testing.assert_frame_equal(result.scores.to_pandas(), expected.scores)
    assert (
        pl.DataFrame(result.forecasts)["crps"].null_count()
        == len(frame) - expected.scores["rows"].sum()
    )


@pytest.mark.parametrize("by", [None, "site"])
def test_the_model_is_not_changed_and_its_copy_carries_on(by):
    frame = sites(300) if by else series(300)
    whole = backtest(small_model(), frame, target="y", by=by)
    first = backtest(small_model(), frame[:170], target="y", by=by)
    before = pickle.dumps(first.model)
    second = backtest(first.model, frame[170:], target="y")
    assert pickle.dumps(first.model) == before
    assert pd.concat([first.forecasts, second.forecasts]).equals(whole.forecasts)


def test_groups_that_the_frame_lacks_are_kept():
    frame = sites(100)
    first = backtest(small_model(), frame, target="y", by="site")
    second = backtest(first.model, frame[frame["site"] == "east"], target="y", by="site")
    assert list(second.model.groups) == list(first.model.groups)
    assert second.scores["site"].tolist() == ["east"]


@pytest.mark.parametrize("convert", [lambda frame: frame, pl.from_pandas])
@pytest.mark.parametrize("by", [None, "site"])
def test_no_rows_and_no_features(convert, by):
    frame = sites(60)[["site", "y"] if by else ["y"]]
    empty = backtest(small_model(), convert(frame[:0]), target="y", by=by)
    assert (len(empty.forecasts), list(empty.scores["rows"])) == (0, [] if by else [0])
    by_hand = rg.PerGroup(small_model(), by) if by else small_model()
    expected = [(by_hand.predict_one(x), by_hand.learn_one(x, y))[0] for x, y in pairs(frame)]
    result = backtest(small_model(), convert(frame), target="y", by=by)
    assert list(result.forecasts["point"]) == expected


class Fickle(base.Regressor):
    """Its family depends on the row."""

    def learn_one(self, x, y):
        pass

    def predict_one(self, x):
        if x["a"] > 0:
            return rg.Forecast._of(x["a"], rg.distributions.Normal()(mu=x["a"], sigma=2))
        return rg.Forecast._of(0.0, rg.distributions.StudentT()(mu=0, sigma=1, nu=5))


def test_distributions_of_mixed_kinds():
    frame = series(40)
    table, is_normal = backtest(Fickle(), frame, target="y").forecasts, frame["a"] > 0
    normal, student = stats.norm(frame["a"], 2), stats.t(5)
    assert table["nu"].isna().equals(is_normal)
    for column, method, at in [("pit", "cdf", frame["y"]), ("q0.95", "ppf", 0.95)]:
        expected = np.where(is_normal, getattr(normal, method)(at), getattr(student, method)(at))
        np.testing.assert_allclose(table[column], expected)


def test_an_ensemble_has_all_columns_but_the_parameters():
    frame, model = series(40), rg.ensemble.CRPSEnsemble([small_model(), small_model(forget=0.1)])
    table = backtest(model, frame, target="y", delay=2, quantiles=[0.9]).forecasts
    assert " ".join(table.columns) == "observed point q0.9 pit crps log_score"
    forecasts = river_loop(model, frame, 2)
    assert table["point"].tolist() == forecasts
    scores = [each.dist.crps(y) for each, y in zip(forecasts, frame["y"], strict=True)]
    assert table["crps"].tolist() == pytest.approx(scores)


def test_the_pit_of_counts_is_uniform_and_repeatable(monkeypatch):
    frame = pd.DataFrame({"a": np.random.default_rng(0).normal(size=3000)})
    frame["y"] = np.random.default_rng(1).poisson(np.exp(0.5 * frame["a"] - 1))
    model = small_model(rg.distributions.Poisson())
    table = backtest(model, frame, target="y", warmup=100).forecasts.dropna()
    poisson = stats.poisson(table["mu"])
    assert table["pit"].between(poisson.cdf(table.observed - 1), poisson.cdf(table.observed)).all()
    assert stats.kstest(table["pit"], "uniform").pvalue > 0.01
    monkeypatch.setattr(_replay, "_COMPILED_WINDOW", 700)
    assert backtest(model, frame, target="y", warmup=100).forecasts.dropna().equals(table)


@pytest.mark.parametrize("name", ["compiled", "by row"])
@pytest.mark.parametrize("delay", [None, 6])
@pytest.mark.parametrize(
    ("column", "value", "error"),
    [("y", np.inf, ValueError), ("y", "high", TypeError), ("a", "text", TypeError)],
)
def test_a_bad_row_is_named(name, delay, column, value, error, monkeypatch):
    monkeypatch.setattr(_replay, "_COMPILED_WINDOW", 32)
    frame = sites(200).astype({column: object})
    row = frame.index[frame["site"] == "north"][62]
    frame.loc[row, column] = value
    with pytest.raises(error, match=f"In group site='north', row {row}: "):
        backtest(MODELS[name](), frame, target="y", by="site", delay=delay)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"target": "z"}, ValueError, "'z' is not among"),
        ({"by": "town"}, ValueError, "by 'town', which the frame"),
        ({"by": "y"}, ValueError, "both the target and a key"),
        ({"by": "mu", "frame": series().assign(mu=1)}, ValueError, "Rename it"),
        ({"delay": -1}, ValueError, "delay"),
        ({"warmup": 0.5}, ValueError, "warmup"),
        ({"quantiles": [50]}, ValueError, "quantiles"),
        ({"quantiles": 0.5}, TypeError, "quantiles"),
        ({"client": "local"}, TypeError, "dask.distributed.Client"),
        ({"frame": [1]}, TypeError, "frame must be"),
        ({"model": linear_model.LinearRegression()}, TypeError, "without a distribution"),
        ({"model": rg.GAMLSSRegressor}, TypeError, "model must be"),
        ({"model": rg.PerGroup(small_model(), "a"), "by": "b"}, ValueError, "groups are by 'a'"),
        ({"model": rg.PerGroup(small_model(), "a", max_groups=9)}, ValueError, "max_groups=9"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        backtest(**{"model": small_model(), "frame": series(), "target": "y", **arguments})


def test_the_progress_bar(capsys, monkeypatch):
    backtest(small_model(), sites(90), target="y", by="site", progress=True)
    assert "90/90" in capsys.readouterr().err
    backtest(small_model(), series(), target="y")
    assert not capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    assert len(backtest(small_model(), series(), target="y").forecasts) == 150
    with pytest.raises(ImportError, match=r"river_gamlss\[progress\]"):
        backtest(small_model(), series(), target="y", progress=True)
