"""Raw values to floats: kinds, levels, local time, and what is refused."""

import datetime as dt
import enum
import zoneinfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from river_gamlss._features import calendar, frames, schema, text
from river_gamlss._features.schema import Schema

BERLIN = zoneinfo.ZoneInfo("Europe/Berlin")
Sky = enum.Enum("Sky", "CLEAR RAIN")
Size = enum.IntEnum("Size", "SMALL LARGE")


def read_all(rows, **arguments):
    found, floats, messages = Schema(**arguments), [], []
    for x in rows:
        row, news = found.read(x)
        messages += found.adopt(news)
        floats.append(row)
    return found, pd.DataFrame(floats), messages


def polars_frame(columns):
    """Older releases of polars put all times into UTC."""
    return pl.DataFrame(columns).with_columns(pl.col("when").dt.convert_time_zone("Europe/Berlin"))


@pytest.mark.parametrize("library", [pd.DataFrame, polars_frame, pa.table])
def test_a_frame_reads_as_its_rows_do(library):
    # The clocks go forward in the night between the two.
    nine = [dt.datetime(2026, 3, day, 9, 30, tzinfo=BERLIN) for day in (28, 29)]
    columns = {
        "sky": ["rain", "", "clear", None],
        "store": [17, 4, None, 17],
        "when": [*nine, None, nine[0]],
        "day": [dt.date(1969, 12, 31), None, dt.date(2024, 2, 29), dt.date(2026, 3, 1)],
        "clock": [dt.time(6, 30), None, dt.time(0), dt.time(23)],
        "wait": [dt.timedelta(minutes=1), None, dt.timedelta(0), dt.timedelta(days=-1)],
        "temp": [1.5, None, 2.0, 3.0],
    }
    rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    by_row, expected, _ = read_all(rows, categorical=["store"])
    by_frame = Schema(["store"])
    found, news = by_frame.read_frame(library(columns))
    assert by_frame.kinds == {}
    by_frame.adopt(news)
    pd.testing.assert_frame_equal(pd.DataFrame(found), expected, check_exact=True)
    assert by_frame.dump() == by_row.dump()
    assert by_row.dump()["levels"] == {"sky": ["rain", "clear"], "store": [17, 4]}
    np.testing.assert_equal(calendar.hour(found["when"]), [9.5, 9.5, np.nan, 9.5])
    np.testing.assert_equal(found["wait"], [60, np.nan, 0, -86400])


def test_calendar_numbers_agree_with_pandas():
    times = pd.Series(pd.date_range("1890-01-01", "2110-01-01", periods=997).floor("min"))
    seconds = calendar.seconds_in(times.to_numpy())
    np.testing.assert_allclose(calendar.hour(seconds), times.dt.hour + times.dt.minute / 60)
    np.testing.assert_equal(calendar.weekday(seconds), times.dt.day_of_week)
    months = times.dt.month - 1 + (times.dt.day - 1) / times.dt.days_in_month
    np.testing.assert_allclose(calendar.month(seconds), months)


def test_enums_and_categorical_columns_are_categories():
    found, _, _ = read_all([{"sky": Sky.RAIN, "size": Size.LARGE}, {"sky": "RAIN", "size": 1}])
    assert found.dump()["levels"] == {"sky": ["RAIN"], "size": [2, 1]}
    X = pd.DataFrame({"id": [7, 3, None], "zip": ["01", "02", "01"]}).astype("category")
    X["band"] = pd.cut([1, 5, 9], [0, 4, 10])
    by_frame = Schema()
    by_frame.adopt(by_frame.read_frame(X)[1])
    levels = {"id": [7, 3], "zip": ["01", "02"], "band": ["(0, 4]", "(4, 10]"]}
    assert by_frame.dump()["levels"] == levels
    assert read_all(frames.rows_of(X))[0].dump() == by_frame.dump()
    assert by_frame.read({"id": 3, "zip": "02"})[0] == {"id": 1, "zip": 1}


@pytest.mark.parametrize(
    "value", ["12", " -1.5 ", "1e-3", ".5", "1,234.5", "1.234,5", "12 %", "$5", "(3.20)", "nan"]
)
def test_unparsed_numbers_are_refused(value):
    for before in ([], [{"a": 1.0}], [{"a": "n/a"}], [{"a": "?"}]):
        with pytest.raises(TypeError, match=r"'a' is .*reads as a number.*converters"):
            read_all([*before, {"a": value}])
    assert read_all([{"a": value}], categorical=["a"])[0].levels == {"a": {value: 0}}


@pytest.mark.parametrize(
    "value",
    [
        *["2026-03-01", "2026-03-01T09:00:00+01:00", "2026-03-01 09:00:00.5Z", "1/1/11", "2026-03"],
        *["02-10-2012 09:00", "1.3.2026", "1 Jan 2015 00:00:00", "March 1st, 2026", "9:30 PM"],
        *["Sun, 01 Mar 2026 09:00:00 GMT", "01-Mar-26", "20260301T090000"],
    ],
)
def test_unparsed_dates_are_refused(value):
    with pytest.raises(TypeError, match=r"'a' is .*reads as a date.*parse_dates"):
        read_all([{"a": value}])


def test_ranges_and_codes_are_words():
    for value in ["20-40", "80+", "<=20", "1997-1999", "0-1", "3.NL", "S01", "May", "None", "E4"]:
        assert not text.reads_as_number(value) and not text.reads_as_time(value)


@pytest.mark.parametrize(
    ("first", "then"),
    [(1.0, "rain"), ("rain", 1.0), (dt.date(2026, 1, 1), 5), (3, dt.timedelta(3))],
)
def test_a_kind_is_fixed_when_first_known(first, then):
    read_all([{"a": None}, {"a": np.nan}, {"a": " "}, {"a": pd.NaT}, {"a": first}, {"a": ""}])
    with pytest.raises(TypeError, match="keeps its kind"):
        read_all([{"a": first}, {"a": then}])
    with pytest.raises(TypeError, match=r"row 0 .*keeps its kind"):
        read_all([{"a": first}])[0].read_frame(pd.DataFrame({"a": [then]}))


def test_doubtful_levels_are_told_of():
    (message,) = read_all({"a": level} for level in ["Rain", "sun", "rain ", "rain "])[2]
    assert "'Rain' and 'rain '" in message
    (message,) = read_all({"a": level} for level in ["few", "4"])[2]
    assert "words and digits" in message


def test_levels_past_the_limit_and_from_rows_that_do_not_count_are_not_kept(monkeypatch):
    monkeypatch.setattr(schema, "MOST_LEVELS", 2)
    _, floats, messages = read_all({"a": level} for level in "abca")
    assert list(floats["a"]) == [0, 1, -1, 0] and "more than 2 levels" in messages[0]
    X = pd.DataFrame({"a": list("xyzy")})
    columns, news = Schema().read_frame(X, counts=np.array([False, False, False, True]))
    assert list(columns["a"]) == [-1, 0, -1, 0] and news.levels == {"a": {"y": 0}}


def test_codes_among_parsed_values_wait_for_a_word():
    def rows(codes):
        return [{"code": str(code), "sky": "rain", "temp": 1.5} for code in codes]

    found, floats, messages = read_all(rows(["170", "171a", "170"]))
    np.testing.assert_equal(list(floats["code"]), [np.nan, 0, 1])
    assert "counts as unknown" in messages[0] and found.waiting == {}
    columns, _ = Schema().read_frame(pd.DataFrame(rows(["170", "171a", "170"])))
    np.testing.assert_equal(columns["code"], [np.nan, 0, 1])
    for codes in ([1, 2.5], range(13)):
        with pytest.raises(TypeError, match="reads as a number"):
            read_all(rows(codes))
    with pytest.raises(TypeError, match="reads as a number"):
        Schema().read_frame(pd.DataFrame(rows([1, 2])))
