"""The data and features of Hirsch's study of 24 German day-ahead prices (arXiv:2504.02518v1)."""

import pathlib

import numpy as np
import pandas as pd

import river_gamlss as rg

HOURS = range(24)
TRAINING_DAYS = 1449
FUELS = ["EUA", "API2_Coal", "TTF_Gas", "Brent_oil"]
WEEKDAYS = ["mon", "tue", "thu", "fri", "sat", "sun"]
YESTERDAY = ["min", "max", "q10", "q90"]
DAILY = [*YESTERDAY, "load", "renewables", *FUELS, *WEEKDAYS]


def own_features(hour):
    lags = [f"price {hour} lag {lag}" for lag in range(2, 8)]
    return [*lags, f"load {hour}", f"renewables {hour}"]


def features(hour):
    """The study's 48 for one hour."""
    return [f"price {other} lag 1" for other in HOURS] + own_features(hour) + DAILY


def read(folder):
    """A frame of all hours' features and a frame of the 24 prices, with a row for each day."""
    raw = pd.read_csv(pathlib.Path(folder, "epf", "DE.csv"), index_col=0, parse_dates=True)
    days = raw.index[::24]

    def by_day(column):
        return pd.DataFrame(raw[column].to_numpy().reshape(-1, 24), index=days)

    prices, columns = by_day("Price"), {}
    for lag in range(1, 8):
        columns |= {f"price {hour} lag {lag}": prices[hour].shift(lag) for hour in HOURS}
    for name, level in zip(YESTERDAY, (0, 1, 0.1, 0.9), strict=True):
        columns[name] = prices.quantile(level, axis=1).shift(1)
    for name in ("load", "renewables"):
        forecasts = by_day(f"{name.title()}_DA_Forecast")
        columns |= {f"{name} {hour}": forecasts[hour] for hour in HOURS}
        columns[name] = forecasts.mean(axis=1)
    columns |= {fuel: by_day(fuel)[0].shift(2) for fuel in FUELS}
    columns |= {day: np.asarray(days.strftime("%a").str.lower() == day, float) for day in WEEKDAYS}
    return pd.DataFrame(columns, index=days)[7:], prices[7:]


def model(family=None, criterion="aic", forget=0.0005, dependence=None):
    """The settings that the training days chose."""
    margins = {
        hour: rg.GAMLSSRegressor(
            family or rg.distributions.JohnsonSU(),
            features={"mu": features(hour), "sigma": features(hour)},
            solver=rg.solvers.Lasso(criterion=criterion),
            forget=forget,
        )
        for hour in HOURS
    }
    chain = rg.dependence.Chain([*WEEKDAYS, "load", "renewables"])
    return rg.JointRegressor(margins, dependence or chain)
