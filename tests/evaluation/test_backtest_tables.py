"""Backtests of tables as people have them: raw, weighted, with gaps and with censored rows."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from river import compose, preprocessing
from scipy import stats
from site_frames import sites, small_model

import river_gamlss as rg
from river_gamlss.evaluation import backtest

MODELS = {"compiled": small_model, "by row": lambda: preprocessing.StandardScaler() | small_model()}


def by_hand(model, frame, delay=1, w=None, sides=None):
    rows, points = frame.to_dict("records"), []
    targets = [row.pop("y") for row in rows]
    for i, x in enumerate(rows):
        if (j := i - delay) >= 0 and not np.isnan(targets[j]) and (w is None or w[j]):
            options = {} if w is None else {"w": w[j]}
            options |= {} if sides is None else {"censored": sides[j]}
            last, row = model, rows[j]
            if isinstance(model, compose.Pipeline):  # older River would drop the options
                model[0].learn_one(row)
                last, row = model[1], model[0].transform_one(row)
            last.learn_one(row, targets[j], **options)
        points.append(model.predict_one(x))
    return points


def series(rows=80):
    return sites(rows).assign(y=lambda frame: frame["y"] % 7).drop(columns="site")


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
@pytest.mark.parametrize("by", [None, "half"])
def test_text_categories_and_times(convert, by):
    frame = sites(90).assign(
        when=pd.date_range("2024-03-30", periods=90, freq="h", tz="Europe/Berlin"),
        shop=pd.Categorical(["7 east", "8 west", "9 top"] * 30),
        half=np.arange(90) % 2,
    )
    expected = by_hand(rg.PerGroup(small_model(), by) if by else small_model(), frame)
    result = backtest(small_model(), convert(frame), target="y", by=by)
    assert np.asarray(result.forecasts["point"]).tolist() == expected


def test_an_array_has_numbers_for_names():
    frame = series()
    points = backtest(small_model(), frame.to_numpy(), target=2).forecasts["point"]
    assert points.tolist() == by_hand(small_model(), frame)


@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
@pytest.mark.parametrize("by", [None, "all"])
@pytest.mark.parametrize("delay", [1, 4])
def test_weights_and_missing_targets(make, by, delay):
    frame, w = series(), np.arange(80) % 4 / 2
    frame.loc[[0, 1, 30, 78, 79], "y"] = np.nan
    given = frame.assign(w=np.where(frame["y"].isna(), np.nan, w), **({by: 1} if by else {}))
    result = backtest(make(), given, target="y", by=by, weights="w", delay=delay)
    table, is_known = result.forecasts, frame["y"].notna()
    assert table["point"].tolist() == by_hand(make(), frame, delay, w)
    assert table["crps"].notna().equals(is_known)
    scores = result.scores.iloc[0]
    assert scores["rows"] == (is_known & (w > 0)).sum()
    assert scores["crps"] == pytest.approx(np.average(table["crps"][is_known], weights=w[is_known]))
    as_values = backtest(make(), given.drop(columns="w"), target="y", by=by, weights=w, delay=delay)
    assert as_values.forecasts.equals(table)


@pytest.mark.parametrize("make", MODELS.values(), ids=MODELS)
def test_a_censored_row_has_a_log_score_and_no_other(make):
    frame, sides = series(), np.array([None, "right", None, "left"] * 20)
    result = backtest(make(), frame.assign(side=sides), target="y", censored="side")
    table, y = result.forecasts, frame["y"]
    assert table["point"].tolist() == by_hand(make(), frame, sides=sides)
    normal, cases = stats.norm(table["mu"], table["sigma"]), [sides == "right", sides == "left"]
    expected = -np.select(cases, [normal.logsf(y), normal.logcdf(y)], normal.logpdf(y))
    np.testing.assert_allclose(table["log_score"], expected, rtol=1e-7, atol=1e-12)
    side_of_pit = np.sign((table["pit"] - normal.cdf(y)).round(12))
    assert (side_of_pit * np.select(cases, [1, -1], 0) == abs(side_of_pit)).all()
    assert table["crps"].isna().tolist() == [side is not None for side in sides]
    scores = result.scores.iloc[0]
    assert scores["log_score"] == pytest.approx(expected.mean())
    assert scores.drop(["rows", "log_score"]).isna().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"weights": [1.0] * 79 + [-1.0]}, "row 79: The weight is -1"),
        ({"weights": [1.0]}, "80 rows, but weights has 1"),
        ({"weights": "mass"}, "'mass' is not among"),
        ({"censored": [None] * 79 + ["up"]}, "row 79: .*'up'"),
        (
            {"censored": ["right"] * 80, "model": rg.ensemble.Recalibrated(small_model())},
            "cannot learn censored",
        ),
    ],
)
def test_what_cannot_be_used_is_refused(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        backtest(**{"model": small_model(), "frame": series(), "target": "y", **arguments})
