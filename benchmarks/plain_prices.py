"""AutoGAMLSS on German day-ahead prices, with no hand-made feature.

    python benchmarks/plain_prices.py DATA [--period test]

DATA holds epf/DE.csv. The test period's table is written to docs/benchmarks/nonlinear.md.
"""

import argparse
import itertools
import pathlib
import warnings

import numpy as np
import pandas as pd
import report

import river_gamlss as rg

LEVELS = np.arange(1, 100) / 100
PERIODS = {"validation": ("2017-12-20", "2019-06-26"), "test": ("2019-06-27", "2020-12-31")}
FORECASTS = ["Load_DA_Forecast", "Renewables_DA_Forecast"]
FUELS = ["EUA", "API2_Coal", "TTF_Gas", "Brent_oil"]
# The rows that one model for all hours learns before the period: more than its learners hold.
RUN_IN = pd.Timedelta(days=365)


def read(folder):
    """The file's columns as far as the auction knows them, their lags, and the date."""
    raw = pd.read_csv(folder / "epf/DE.csv", index_col=0, parse_dates=True)
    X = raw[FORECASTS].join(raw[FUELS].shift(48)).assign(when=raw.index)
    for days in (1, 2, 7):
        X = X.join(raw[["Price", *FORECASTS]].shift(24 * days).add_suffix(f" {days} days ago"))
    for hour in (3, 8, 13, 18, 21, 23):
        prices = raw["Price"].to_numpy()[hour::24].repeat(24)
        X[f"Price yesterday at {hour}"] = pd.Series(prices, raw.index).shift(24)
    for name, hour in itertools.product(FORECASTS, (3, 12, 23)):
        X[f"{name} at {hour}"] = raw[name].to_numpy()[hour::24].repeat(24)
    for name in FORECASTS:
        X[f"{name} yesterday at 23"] = X[f"{name} at 23"].shift(24)
    for hours in (-6, -2, 2, 6):
        # Later hours only of the same day, as the next day's forecasts are not out.
        other = np.arange(len(raw)) - raw.index.hour + np.minimum(raw.index.hour + hours, 23)
        X[[f"{name} {hours:+} h" for name in FORECASTS]] = raw[FORECASTS].to_numpy()[other]
    return X[24 * 7 :], raw["Price"][24 * 7 :]


def by_hour(X, y, start, hours=range(24)):
    """Quantiles from a model for each hour of the day."""
    quantiles = []
    for hour in hours:
        table = X.assign(price=y)[X.index.hour == hour]
        result = rg.evaluation.backtest(rg.AutoGAMLSS(), table, target="price", quantiles=LEVELS)
        quantiles.append(result.forecasts.filter(regex="^q")[start:].set_axis(range(99), axis=1))
    return pd.concat(quantiles).sort_index()


def all_hours(X, y, start):
    """Quantiles from one model, which forecasts a day's 24 prices before it learns any."""
    model, quantiles, X = rg.AutoGAMLSS(), [], X[start - RUN_IN :]
    for day, rows in X.groupby(X.index.normalize()):
        if day >= start:
            dist = model.predict_dist_many(rows)
            quantiles.append(pd.DataFrame(dist.quantile(LEVELS), rows.index))
        model.learn_many(rows, y[rows.index], joint=True)
    return pd.concat(quantiles)


def scores(quantiles, y):
    errors = y[quantiles.index].to_numpy()[:, None] - quantiles.to_numpy()
    crps = 2 * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean()
    covered = np.mean((errors[:, 9] >= 0) & (errors[:, 89] <= 0))
    return [f"{value:.3f}" for value in (crps, np.abs(errors[:, 49]).mean(), covered)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=pathlib.Path)
    parser.add_argument("--period", choices=PERIODS, default="validation")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rg.HealthWarning)
    (X, y), (first, last) = read(options.data), PERIODS[options.period]
    X, y, start = X[:last], y[:last], pd.Timestamp(first)
    each, one = by_hour(X, y, start), all_hours(X, y, start)
    forecasts = {
        "A model for each hour": each,
        "One model for all hours": one,
        "The mean of their quantiles": (each + one) / 2,
    }
    rows = [[name, *scores(quantiles, y)] for name, quantiles in forecasts.items()]
    text = report.table(["AutoGAMLSS", "CRPS", "MAE", "80% coverage"], rows)
    if options.period == "test":
        report.publish("benchmarks/nonlinear.md", "prices", text)
    else:
        print(text)


if __name__ == "__main__":
    main()
