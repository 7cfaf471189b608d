"""German day-ahead electricity prices, with the features known at each auction."""

from __future__ import annotations

import datetime
import os
import pathlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from river.datasets import base

from .._names import reduce_by_name
from . import _spreadsheet
from ._download import fetch
from ._holidays import german_holidays

__all__ = ["GermanElectricity"]

_URL = (
    "https://raw.githubusercontent.com/gmarcjasz/distributionalnn/"
    "0630b3ff16acc5883e5e2ef816882d3c5b49870f/Datasets/DE.csv"
)
_SHA256 = "6a79579a3177746bf5e312ae9589e8df2eb6f78d051bb4ff8fe4a5bf35855f13"
_SIZE = 3_795_006
_PUBLISHED_DAYS = 2192

_COLUMNS = {
    "price": "Price",
    "load": "Load_DA_Forecast",
    "renewables": "Renewables_DA_Forecast",
    "eua": "EUA",
    "gas": "TTF_Gas",
    "coal": "API2_Coal",
    "oil": "Brent_oil",
}
_FUELS = ("eua", "gas", "coal", "oil")
# Wednesday is the reference day.
_WEEKDAYS = {"monday": 0, "tuesday": 1, "thursday": 3, "friday": 4, "saturday": 5, "sunday": 6}
# The lags need one week. The paper, like the studies it compares with, sets two aside.
_LEAD_DAYS = 14
_DAY = datetime.timedelta(days=1)
_HOUR = datetime.timedelta(hours=1)

_Table = dict[datetime.date, dict[str, np.ndarray]]


class GermanElectricity(base.Dataset):
    """German hourly day-ahead electricity prices in EUR/MWh, 2015 to 2020.

    Rows come by day, then by delivery hour, from the file's 15th day (2015-01-15) on. All 24
    prices of day d are set in one auction at noon of day d-1, so forecast a whole day before
    learning from it, or keep one model per hour. A row holds only what was known by then:

    | key | meaning |
    |---|---|
    | `date`, `hour` | the delivery day (a `datetime.date`) and hour (0 to 23); not features |
    | `price_lag1_h00` ... `price_lag1_h23` | the prices for day d-1, auctioned on day d-2 |
    | `price_lag2` ... `price_lag7` | this hour's price for days d-2 to d-7 |
    | `price_lag1_min`, `_max`, `_q10`, `_q90` | extremes and deciles of the prices for day d-1 |
    | `residual_load` | day-ahead forecast of load less renewables for this hour, in MW |
    | `residual_load_daily` | its mean over day d |
    | `monday`, `tuesday`, `thursday` ... `sunday` | 1 on that weekday, unless it is a holiday |
    | `holiday` | 1 on a nationwide public holiday |
    | `eua`, `gas`, `coal`, `oil` | closing prices of emission allowances and fuels on day d-2 |

    These are the 47 features of Hirsch, Berrisch and Ziel (arXiv:2407.08750), who put splines on
    `residual_load`, `eua`, `gas`, `coal` and `oil`. Marcjasz, Narajewski, Weron and Ziel (2023)
    published the data, from ENTSO-E and Refinitiv, in github.com/gmarcjasz/distributionalnn.

    Parameters
    ----------
    path
        A copy of the published `DE.csv`, also one re-saved by a spreadsheet, or another file
        with its columns and 24 rows for every day. Dates may be in figures, with English month
        names, or a spreadsheet's serial numbers, in which 42005 is 1 January 2015.
        By default the published file is downloaded on first use, checked, and kept in River's
        data folder (`RIVER_DATA`, or `~/river_data`).

    Examples
    --------
    >>> import river_gamlss as rg
    >>> dataset = rg.datasets.GermanElectricity()
    >>> dataset.n_samples, dataset.n_features
    (52272, 49)
    >>> x, y = next(iter(dataset))  # doctest: +SKIP
    >>> x["date"], x["hour"]  # doctest: +SKIP
    (datetime.date(2015, 1, 15), 0)
    """

    __reduce_ex__ = reduce_by_name

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.path = path
        self._table: _Table | None = None
        n_days = _PUBLISHED_DAYS if path is None else len(self._days())
        super().__init__(task=base.REG, n_features=49, n_samples=24 * (n_days - _LEAD_DAYS))

    def table(self) -> dict[datetime.date, dict[str, np.ndarray]]:
        """The file's checked contents, for building further features.

        `table[date][column]` holds 24 hourly values, for every day of the file in order. The
        columns are `price`, the day-ahead forecasts `load` and `renewables`, and `eua`, `gas`,
        `coal` and `oil`. Nothing is lagged here: the auction for day d knows the forecasts up
        to day d, `price` up to day d-1, and the other four up to day d-2.
        """
        return {
            date: {name: values.copy() for name, values in day.items()}
            for date, day in self._days().items()
        }

    def __iter__(self) -> Iterator[tuple[dict[str, Any], float]]:
        table = self._days()
        for date in list(table)[_LEAD_DAYS:]:
            daily, hourly = _daily_features(table, date), _hourly_features(table, date)
            for hour, price in enumerate(table[date]["price"].tolist()):
                own = {name: values[hour] for name, values in hourly.items()}
                yield {"date": date, "hour": hour, **daily, **own}, price

    def _days(self) -> _Table:
        if self._table is None:
            content = _published_file() if self.path is None else _own_file(self.path)
            try:
                self._table = _parse(content)
            except ValueError as error:
                raise ValueError(f"Cannot read {self.path or _URL}: {error}.") from None
        return self._table


def _published_file() -> bytes:
    # River's get_data_home() would fail where the folder cannot be created.
    home = pathlib.Path(os.path.expanduser(os.environ.get("RIVER_DATA", "~/river_data")))
    return fetch(
        _URL,
        home / "GermanElectricity" / "DE.csv",
        size=_SIZE,
        sha256=_SHA256,
        remedy="If you are offline, get the file another way and pass its place: "
        'GermanElectricity(path="DE.csv").',
    )


def _own_file(path: str | os.PathLike[str]) -> bytes:
    return pathlib.Path(path).expanduser().read_bytes()


def _parse(content: bytes) -> _Table:
    columns = list(_COLUMNS.values())
    rows = _spreadsheet.read_rows(content, columns)
    times = _spreadsheet.parse_times(rows)
    values = np.array(_spreadsheet.parse_numbers(rows, columns))
    order = _hourly_order(times, [row.line for row in rows])
    days = values[order].reshape(-1, 24, len(columns))
    if len(days) <= _LEAD_DAYS:
        raise ValueError(f"it has {len(days)} days, and the first {_LEAD_DAYS} only serve as lags")
    first = min(times).date()
    return {first + i * _DAY: dict(zip(_COLUMNS, day.T, strict=True)) for i, day in enumerate(days)}


def _hourly_order(times: list[datetime.datetime], lines: list[int]) -> list[int]:
    """The rows' positions by time, provided that every hour of every day occurs just once."""
    rule = "Every day needs each of its 24 hours once, also when the clocks change"
    positions: dict[datetime.datetime, int] = {}
    for position, time in enumerate(times):
        if time.minute or time.second:
            raise ValueError(f"{time} on line {lines[position]} is not a full hour")
        if positions.setdefault(time, position) != position:
            raise ValueError(
                f"the hour {time:%Y-%m-%d %H:%M} is doubled, on lines {lines[positions[time]]} "
                f"and {lines[position]}. {rule}"
            )
    start, end = min(times).replace(hour=0), max(times).replace(hour=23)
    n_hours = (end - start) // _HOUR + 1
    order = []
    for time in (start + i * _HOUR for i in range(n_hours)):
        if time not in positions:
            n_missing = n_hours - len(times)
            more = f", the first of {n_missing}" if n_missing > 1 else ""
            raise ValueError(f"the hour {time:%Y-%m-%d %H:%M} is missing{more}. {rule}")
        order.append(positions[time])
    return order


def _daily_features(table: _Table, date: datetime.date) -> dict[str, float]:
    prices = table[date - _DAY]["price"]
    summary = np.quantile(prices, [0.0, 1.0, 0.1, 0.9]).tolist()
    holiday = date in german_holidays(date.year)
    weekday = None if holiday else date.weekday()
    return {
        **{f"price_lag1_h{hour:02}": price for hour, price in enumerate(prices.tolist())},
        **{f"price_lag1_{name}": summary[i] for i, name in enumerate(("min", "max", "q10", "q90"))},
        "residual_load_daily": float(np.mean(table[date]["load"] - table[date]["renewables"])),
        **{name: float(weekday == number) for name, number in _WEEKDAYS.items()},
        "holiday": float(holiday),
    }


def _hourly_features(table: _Table, date: datetime.date) -> dict[str, list[float]]:
    return {
        **{f"price_lag{lag}": table[date - lag * _DAY]["price"].tolist() for lag in range(2, 8)},
        "residual_load": (table[date]["load"] - table[date]["renewables"]).tolist(),
        # Day d-1 has not closed by the auction at noon.
        **{fuel: table[date - 2 * _DAY][fuel].tolist() for fuel in _FUELS},
    }
