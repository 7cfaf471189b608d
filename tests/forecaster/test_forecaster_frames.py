"""Long frames, their times, the backtest and its picture."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from matplotlib.figure import Figure

import river_gamlss as rg


def shops(n_series=3, n_days=50):
    rng, days = np.random.default_rng(0), pd.date_range("2025-01-01", periods=n_days)
    keys = [f"s{k}" for k in range(n_series)]
    frame = pd.MultiIndex.from_product([keys, days], names=["id", "day"]).to_frame(index=False)
    frame["x"] = rng.normal(size=len(frame))
    return frame.assign(y=20 + 2 * frame["x"] + rng.normal(size=len(frame)))


def arrow(frame):
    return pa.Table.from_pandas(frame, preserve_index=False)


def backtest(frame, **options):
    options = {"by": "id", "time": "day", "windows": 3, **options}
    return rg.evaluation.rolling_origin(rg.Forecaster(4, 7), frame, **options)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, arrow])
def test_frames_come_back_in_kind(convert):
    frame, forecaster = shops().assign(floor=1), rg.Forecaster(4, 7)
    is_past = frame["day"] <= "2025-02-15"
    forecaster.learn_many(convert(frame[is_past]), by=["id", "floor"], time="day")
    future = frame[~is_past & (frame["id"] != "s0")].drop(columns="y")
    result = forecaster.forecast_many(future=convert(future), quantiles=[0.9, 0.1])
    assert type(result) is type(convert(future))
    result = result if isinstance(result, pd.DataFrame) else result.to_pandas()
    assert list(result) == ["id", "floor", "day", "step", "point", "q0.1", "q0.9"]
    assert result[["id", "day"]].values.tolist() == future[["id", "day"]].values.tolist()
    steps = forecaster.forecast(4, future[["x"]][4:].to_dict("records"), ("s2", 1))
    assert result["q0.9"][4:].tolist() == [step.dist.quantile(0.9) for step in steps]


@pytest.mark.parametrize(
    "times",
    [
        pd.RangeIndex(1950, 2100, 5),
        *(pd.date_range("2024-01-01", periods=30, freq=f) for f in ("15min", "B", "W", "28D")),
        *(pd.date_range("2024-01-01", periods=30, freq=f) for f in ("MS", "ME", "QS", "YE")),
        pd.date_range("2025-03-29", periods=30, freq="h", tz="Europe/Berlin"),
        pd.date_range("2025-03-03", periods=30, freq="D", tz="Europe/Berlin"),
        pd.date_range("2025-03-20", periods=30, freq="D", tz="Europe/Berlin"),
        pd.period_range("2020-01", periods=30, freq="M"),
    ],
    ids=lambda times: str(getattr(times, "freqstr", "numbers")),
)
def test_skipped_times_are_missing_values(times):
    y = np.random.default_rng(0).normal(size=26)
    y[[4, 5, 19]] = np.nan
    frame = pd.DataFrame({"t": times[:26], "y": y})
    timed, plain = rg.Forecaster(4, 5), rg.Forecaster(4, 5)
    timed.learn_many(frame[:19].dropna(), time="t")
    timed.learn_many(frame[19:25].dropna(), time="t")
    timed.learn_one(y[25])
    plain.learn_many(frame[["y"]])
    result = timed.forecast_many()
    expected = times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times
    assert result.pop("t").tolist() == list(expected[26:])
    pd.testing.assert_frame_equal(result, plain.forecast_many(), check_exact=True)


@pytest.mark.parametrize(
    ("times", "message"),
    [
        (["2025-02-20", "2025-02-20"], r"2025-02-20 in row 1 \(series 's1'\) is doubled"),
        (["2025-02-19"], "2025-02-19 in row 0 .* is doubled"),
        (["2025-02-22", "2025-02-21"], "2025-02-21 .* out of order: it comes after 2025-02-22"),
        (["2025-02-20 00:00", "2025-02-20 12:00"], "no whole number of steps of 1 day"),
        (["2025-02-20", None], "time is missing in row 1"),
    ],
)
def test_wrong_times_are_refused_by_name(times, message):
    forecaster = rg.Forecaster(2)
    forecaster.learn_many(shops().drop(columns="x"), by="id", time="day")
    before = forecaster.forecast_many()
    frame = pd.DataFrame({"id": "s1", "day": pd.to_datetime(times), "y": 1.0})
    with pytest.raises(ValueError, match=message):
        forecaster.learn_many(frame, by="id", time="day")
    pd.testing.assert_frame_equal(forecaster.forecast_many(), before, check_exact=True)


def test_the_future_must_follow_the_past():
    frame, forecaster = shops(), rg.Forecaster(2)
    forecaster.learn_many(frame[frame["day"] < "2025-02-10"], by="id", time="day")
    with pytest.raises(ValueError, match="is 2025-02-11, but step 1 is at 2025-02-10"):
        forecaster.forecast_many(future=frame[frame["day"] > "2025-02-10"])
    with pytest.raises(TypeError, match="Parse text"):
        rg.Forecaster(2).learn_many(frame.astype({"day": str}), by="id", time="day")


@pytest.mark.parametrize("time", ["day", None])
def test_changing_the_future_changes_no_earlier_forecast(time):
    frame = shops()
    # One series is cut short, so that its last window is not everybody's.
    frame = frame.drop(index=[48, 49]) if time else frame
    changed, is_late = frame.copy(), frame["day"] > "2025-02-11"
    changed.loc[is_late, "y"] *= -100
    changed.loc[frame["day"] > "2025-02-15", "x"] += 5
    both = (each if time else each.drop(columns="day") for each in (frame, changed))
    first, second = (backtest(each, time=time).forecasts for each in both)
    is_earlier, columns = first["window"] < 2, ["point", "q0.05", "q0.95"]
    assert first[is_earlier][columns].equals(second[is_earlier][columns])
    assert np.all(first[~is_earlier]["point"] != second[~is_earlier]["point"])


def test_the_backtest_is_a_loop_with_scores_by_step():
    frame = shops()
    # A gap across an origin, and a series that starts inside the windows.
    gappy = frame.drop(index=[*range(40, 44), *range(100, 143)])
    result = backtest(gappy, stride=2, windows=4, quantiles=[0.1, 0.9])
    frame.loc[40:43, ["x", "y"]] = np.nan
    forecaster = rg.Forecaster(4, 7)
    forecaster.learn_many(frame[:100].query("day <= '2025-02-11'"), by="id", time="day")
    future = frame[:100].query("day > '2025-02-11'")
    expected = forecaster.forecast_many(future=future, quantiles=[0.1, 0.9])[2:]
    found = result.forecasts.query("window == 1")[list(expected)]
    assert found.values.tolist() == expected.values.tolist()
    assert set(result.forecasts.query("id == 's2'")["window"]) == {2, 3}

    rows = result.forecasts.query("step == 3")
    scores = result.scores.set_index("step").loc[3]
    assert scores["rows"] == len(rows)
    assert scores["crps"] == pytest.approx(rows["crps"].mean())
    assert scores["mae"] == pytest.approx((rows["observed"] - rows["point"]).abs().mean())
    assert scores["coverage0.8"] == rows["observed"].between(rows["q0.1"], rows["q0.9"]).mean()
    with pytest.raises(ValueError, match="fewer windows"):
        backtest(frame[:3])


def test_a_cluster_gives_the_same_result():
    distributed = pytest.importorskip("distributed")
    import dask.dataframe as dd

    frame = shops(5).sort_values(["day", "id"])
    local = backtest(frame, pools=2)
    assert local.model["s0"] is local.model["s2"] is not local.model["s1"]
    with distributed.Client(processes=False, n_workers=2, dashboard_address=None) as client:
        for given in (frame, dd.from_pandas(frame.reset_index(drop=True), npartitions=3)):
            spread = backtest(given, pools=2, client=client)
            pd.testing.assert_frame_equal(spread.forecasts, local.forecasts, check_exact=True)
            pd.testing.assert_frame_equal(spread.scores, local.scores, check_exact=True)


def test_the_fan_shows_the_past_and_the_intervals():
    frame, forecaster = shops(1).drop(columns="x"), rg.Forecaster(4)
    forecaster.learn_many(frame, by="id", time="day")
    steps, table = forecaster.forecast(series="s0"), forecaster.forecast_many()
    ax = rg.plots.forecast_fan(frame["y"], steps, ax=Figure().subplots())
    assert ax.lines[0].get_xydata()[-1].tolist() == [0, frame["y"].iloc[-1]]
    assert ax.lines[1].get_ydata().tolist() == steps and len(ax.collections) == 3
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("steps ahead", "y")
    ax = rg.plots.forecast_fan(frame.set_index("day")["y"], table, ax=Figure().subplots())
    assert ax.lines[1].get_xdata()[0] == np.datetime64("2025-02-20")
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == table["q0.9"].max()
    with pytest.raises(ValueError, match="one series"):
        rg.plots.forecast_fan([1.0], pd.concat([table, table]))
