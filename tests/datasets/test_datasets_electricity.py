import datetime
import hashlib
import http.server
import threading

import holidays
import numpy as np
import pandas as pd
import pytest
from electricity_file import HEADER, PUBLISHED, as_text, made_up_values, needs_published_file

from river_gamlss.datasets import GermanElectricity, _electricity
from river_gamlss.datasets._holidays import german_holidays

VALUES = made_up_values(17)
TEXT = as_text(VALUES)
LINES = TEXT.splitlines(keepends=True)
WEEKDAYS = ["monday", "tuesday", "thursday", "friday", "saturday", "sunday"]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "DE.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return GermanElectricity(path)

    return read


def test_features_match_a_construction_with_pandas(read):
    dataset = read(as_text(made_up_values(30), start=datetime.datetime(2015, 3, 10)))
    raw = pd.read_csv(dataset.path, index_col=0, parse_dates=True)
    day, price = raw.index.normalize(), raw["Price"]
    residual = raw["Load_DA_Forecast"] - raw["Renewables_DA_Forecast"]
    yesterday = price.shift(24).groupby(day)
    holiday = day.isin(pd.to_datetime(["2015-04-03", "2015-04-06"]))
    fuels = {"eua": "EUA", "gas": "TTF_Gas", "coal": "API2_Coal", "oil": "Brent_oil"}
    expected = pd.DataFrame(
        {
            **{
                f"price_lag1_h{h:02}": yesterday.transform(lambda p, h=h: p.iloc[h])
                for h in range(24)
            },
            **{f"price_lag{lag}": price.shift(24 * lag) for lag in range(2, 8)},
            "price_lag1_min": yesterday.transform("min"),
            "price_lag1_max": yesterday.transform("max"),
            "price_lag1_q10": yesterday.transform("quantile", 0.1),
            "price_lag1_q90": yesterday.transform("quantile", 0.9),
            "residual_load": residual,
            "residual_load_daily": residual.groupby(day).transform("mean"),
            **{name: (day.day_name() == name.title()) & ~holiday for name in WEEKDAYS},
            "holiday": holiday,
            **{name: raw[column].shift(48) for name, column in fuels.items()},
        }
    ).loc["2015-03-24":]

    rows, targets = zip(*dataset, strict=True)
    found = pd.DataFrame(rows)
    assert (dataset.n_samples, dataset.n_features) == found.shape == (len(expected), 49)
    assert list(found.pop("date")) == list(expected.index.date)
    assert list(found.pop("hour")) == list(expected.index.hour)
    assert set(found) == set(expected)
    np.testing.assert_allclose(found[expected.columns], expected.astype(float), rtol=1e-12)
    np.testing.assert_allclose(targets, price.loc["2015-03-24":], rtol=1e-12)


@pytest.mark.parametrize(
    ("columns", "days_unseen"),
    [([0], 1), ([1, 2], 0), ([3, 4, 5, 6], 2)],
    ids=["prices", "forecasts", "fuels"],
)
def test_a_row_holds_nothing_that_the_auction_did_not_know(read, columns, days_unseen):
    values = made_up_values(20)
    before = [x for x, _ in read(as_text(values))]
    values[16:, :, columns] *= 1.5
    after = [x for x, _ in read(as_text(values))]
    first_changed = 24 * (16 - 14 + days_unseen)
    assert after[:first_changed] == before[:first_changed]
    assert after[first_changed] != before[first_changed]


def test_table_holds_the_file_and_cannot_change_the_stream(read):
    dataset = read(TEXT)
    rows, table = list(dataset), dataset.table()
    assert next(iter(table)) == datetime.date(2015, 1, 1)
    for i, name in enumerate(["price", "load", "renewables", "eua", "coal", "gas", "oil"]):
        np.testing.assert_array_equal([day[name] for day in table.values()], VALUES[..., i])
    table[datetime.date(2015, 1, 15)]["price"][:] = 0
    assert list(dataset) == rows


def test_holidays_are_those_of_the_holidays_package():
    for year in range(1995, 2100):
        assert german_holidays(year) == set(holidays.Germany(years=year))


def german_number(value):
    return f"{value:,.2f}".translate(str.maketrans(",.", ".,"))


def with_serial_dates(digits):
    rows = (f"{42005 + i / 24:.{digits}f}{line[19:]}" for i, line in enumerate(LINES[1:]))
    return LINES[0] + "".join(rows)


RESAVED = {
    "month names": as_text(VALUES, time="%d %b %Y %H:%M:%S").replace("\n0", "\n"),
    "short years": as_text(VALUES, time="%d-%b-%y %H:%M"),
    "long dates": as_text(VALUES, time='"%A, %B %d, %Y %I:%M %p"'),
    "serial dates": with_serial_dates(10).replace(".0000000000", ""),
    "rounded serial dates": with_serial_dates(2).replace(",", ";").replace(".", ","),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16 with tabs": TEXT.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": TEXT.encode("utf-16-be"),
    "Windows line ends": TEXT.replace("\n", "\r\n"),
    "decimal commas": TEXT.replace(",", ";").replace(".", ","),
    "German": as_text(VALUES, time="%d.%m.%Y %H:%M", number=german_number, delimiter=";"),
    "American": as_text(VALUES, time="%m/%d/%y %I:%M %p", number='"{:,}"'.format),
    "British": as_text(VALUES, time="%d/%m/%Y %H:%M"),
    "midnight left out": TEXT.replace(" 00:00:00", ""),
    "title in a code page": ('sep=,\n"Börsenpreise, €\n\n' + TEXT).encode("cp1252"),
    "blank rows": TEXT.replace("\n2015-01-03", "\n\n,,,,,,,\n2015-01-03"),
    "upper case": TEXT.upper(),
    "named time column": "Time" + TEXT,
    "further columns": "".join(f"{i},{line.rstrip()},note\n" for i, line in enumerate(LINES)),
    "newest first": "".join([LINES[0], *LINES[:0:-1]]),
}


@pytest.mark.parametrize("name", RESAVED)
def test_a_resaved_file_reads_the_same(read, name):
    assert list(read(RESAVED[name])) == list(read(TEXT))


def with_price(cell):
    time, _, rest = LINES[30].split(",", 2)
    return TEXT.replace(LINES[30], f"{time},{cell},{rest}")


REFUSED = {
    "2015-01-02 05:00 is missing": TEXT.replace(LINES[30], ""),
    "2015-01-01 00:00 is missing": TEXT.replace(LINES[1], ""),
    "2015-01-17 23:00 is missing": TEXT.replace(LINES[-1], ""),
    "2015-01-02 00:00 is missing, the first of 24": "".join(LINES[:25] + LINES[49:]),
    "2015-01-02 05:00 is doubled, on lines 31 and 32": TEXT.replace("02 06:00", "02 05:00"),
    "line 32 is not a full hour": TEXT.replace("02 06:00", "02 06:15"),
    "line 2 is .* without a zone": TEXT.replace(":00,", ":00+01:00,"),
    "line 3 is not a full hour": with_serial_dates(4).replace("42005.0417", "42005.0521"),
    "time on line 31 is missing": TEXT.replace(LINES[30], LINES[30][19:]),
    "Price on line 31 is empty, a missing value": with_price(""),
    **{
        f"Price on line 31 is '{cell}', a missing value": with_price(cell)
        for cell in ("nan", "NA", "#N/A", "NULL", "-", "n/e")
    },
    "Price on line 31 is '1e999'": with_price("1e999"),
    "Price on line 31 is '25,02'": with_price('"25,02"'),
    "line 31 has 9 cells": with_price("25,02"),
    "line 409 has 3 cells": TEXT[: -len(LINES[-1]) + 30],
    "without thousands separators": as_text(VALUES, number='"{:,.0f}"'.format),
    "columns TTF_Gas": TEXT.replace("TTF_Gas", "Gas"),
    "Price twice": TEXT.replace(HEADER, HEADER + ",price"),
    "no rows": HEADER,
    "no header": "",
    "has 14 days": as_text(VALUES[:14]),
    "save it as CSV": b"PK\x03\x04 a workbook",
    "cut off": TEXT.encode("utf-16")[:-1],
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_faulty_file_is_refused_with_the_cause(read, cause):
    with pytest.raises(ValueError, match=f"DE.csv: .*{cause}"):
        read(REFUSED[cause])


@pytest.fixture
def server(monkeypatch, tmp_path):
    """A local stand-in for the publisher, which serves its attribute `content`."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests += 1
            self.send_response(server.status)
            self.send_header("Content-Length", str(len(TEXT)))
            self.end_headers()
            self.wfile.write(server.content)

        def log_message(self, *args):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.content, server.status, server.requests = TEXT.encode(), 200, 0
        server.cache = tmp_path / "home" / "GermanElectricity" / "DE.csv"
        monkeypatch.setenv("RIVER_DATA", str(tmp_path / "home"))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(_electricity, "_URL", f"http://127.0.0.1:{server.server_port}/DE.csv")
        monkeypatch.setattr(_electricity, "_SHA256", hashlib.sha256(server.content).hexdigest())
        monkeypatch.setattr(_electricity, "_SIZE", len(server.content))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_download_happens_once_and_again_if_the_cache_is_damaged(server, read):
    expected, dataset = list(read(TEXT)), GermanElectricity()
    assert server.requests == 0
    assert list(dataset) == list(GermanElectricity()) == expected
    assert server.requests == 1
    server.cache.write_text(TEXT.replace("5", "6"))
    assert list(GermanElectricity()) == expected
    assert server.requests == 2
    assert list(server.cache.parent.iterdir()) == [server.cache]


@pytest.mark.parametrize(
    ("status", "content", "cause"),
    [(200, TEXT.replace("7", "8"), "SHA-256"), (200, TEXT[:999], "broke off"), (404, "", "404")],
    ids=["altered", "short", "gone"],
)
def test_a_bad_download_is_refused_and_not_kept(server, status, content, cause):
    server.status, server.content = status, content.encode()
    with pytest.raises(ConnectionError, match=f"{cause}.*path="):
        GermanElectricity().table()
    assert not server.cache.exists()


def test_offline_it_says_how_to_pass_a_path(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(ConnectionError, match=r"offline.*GermanElectricity\(path="):
        next(iter(GermanElectricity()))


def test_download_works_where_it_cannot_be_kept(server, tmp_path, caplog):
    (tmp_path / "home").write_text("a file in the folder's place")
    assert len(GermanElectricity().table()) == 17
    assert "RIVER_DATA" in caplog.text


@needs_published_file
def test_the_published_file_gives_the_papers_periods():
    content = PUBLISHED.read_bytes()
    assert hashlib.sha256(content).hexdigest() == _electricity._SHA256
    assert len(content) == _electricity._SIZE
    dates = [x["date"] for x, _ in GermanElectricity(PUBLISHED)]
    assert len(dates) == GermanElectricity().n_samples
    assert (dates[0], dates[-1]) == (datetime.date(2015, 1, 15), datetime.date(2020, 12, 31))
    assert dates.index(datetime.date(2019, 6, 27)) == 1624 * 24 == len(dates) - 554 * 24
