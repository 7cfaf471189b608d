"""Forecast the distribution of German day-ahead electricity prices from all that the auction knows.

    python examples/electricity_forecaster.py DE.csv --period validation

Three stages learn online, each from the forecasts that the one before made at the time:

1. Supply curves relate the price to the residual load, with memories from four days to a year.
2. Four price models combine the curves, their latest errors, past prices and the fundamentals.
3. An ensemble puts a distribution around the price models' average.

All 24 hours of a day are forecast before any of its prices is learned.
Every setting was chosen on data before 2019-06-27. Needs pandas and tqdm.
"""

import argparse
import datetime
import time

import electricity_features as features
import numpy as np
from tqdm import tqdm

import river_gamlss as rg

PERIODS = {
    "validation": (datetime.date(2017, 12, 20), datetime.date(2019, 6, 26)),
    "test": (datetime.date(2019, 6, 27), datetime.date(2020, 12, 31)),
}
LEVELS = np.arange(1, 100) / 100
# The days on which the stages start, so that none learns from the first guesses of another.
CURVES_START, PRICES_START, DISTRIBUTION_START = 7, 14, 45
# A day of price spikes is many outliers in a row, but no reason to forget all and start over.
NO_RESTARTS = rg.IRLS(restart=False)


def days(columns, target, start, label):
    """Each day's position, its 24 rows of features, and its 24 targets."""
    columns = {name: np.broadcast_to(values, target.shape) for name, values in columns.items()}
    table = np.stack(list(columns.values()), axis=-1)
    for day in tqdm(range(start, len(target)), desc=f"{label:<18}", unit="day", disable=None):
        rows = [dict(zip(columns, row, strict=True)) for row in table[day].tolist()]
        yield day, rows, target[day].tolist()


def learn(model, rows, targets):
    for x, y in zip(rows, targets, strict=True):
        model.learn_one(x, y)


def robust_model(solver, memory, scale=()):
    """Student's t keeps price spikes from bending the fit. `memory` is in rows."""
    return rg.GAMLSSRegressor(
        rg.distributions.StudentT(),
        features={"sigma": list(scale)},
        solver={"mu": solver},
        forget=1 / memory,
        irls=NO_RESTARTS,
        point="median",
    )


def supply_curves(market):
    """The curves' forecasts, and features from their errors once they have learned a day."""
    few, more, many = features.supply(market)
    curves = {
        "fast": (robust_model(rg.solvers.Ridge(0.01), 100), few),
        "medium": (robust_model(rg.solvers.Ridge(0.01), 400), more),
        "slow": (robust_model(rg.solvers.Ridge(0.003), 10_000), many),
    }
    forecasts, misfits = {}, {}
    for name, (model, columns) in curves.items():
        forecasts[name], errors = features.lag(market.price), np.zeros(market.price.shape)
        for day, rows, prices in days(columns, market.price, CURVES_START, f"{name} curve"):
            forecasts[name][day] = [model.predict_one(x) for x in rows]
            learn(model, rows, prices)
            errors[day] = np.subtract(prices, [model.predict_one(x) for x in rows])
        misfits |= features.misfits(name, errors)
    return forecasts, misfits


def point_forecasts(label, model, columns, target):
    if isinstance(model, rg.PerGroup):
        columns = {**columns, "hour": features.HOURS}
    forecasts = features.lag(target)
    for day, rows, targets in days(columns, target, PRICES_START, label):
        forecasts[day] = [model.predict_one(x) for x in rows]
        learn(model, rows, targets)
    return forecasts


def price_models(market, curves, misfits):
    """Four forecasts, from models unlike enough to make different mistakes."""
    scale = features.turbulence(market, curves["fast"])
    fundamentals, prices = features.fundamentals(market) | scale, features.prices(market) | curves
    known = fundamentals | prices | misfits

    def by_hour(solver, memory):
        return rg.PerGroup(robust_model(solver, memory, scale), by="hour")

    # In units of the recent spread around the recent level, calm years resemble wild ones.
    def squash(price):
        return np.arcsinh((price - market.level) / (2 * market.spread))

    def unsquash(squashed):
        return market.level + 2 * market.spread * np.sinh(squashed)

    relative = {
        **fundamentals,
        **{name: squash(price) for name, price in prices.items()},
        **{name: error / market.spread for name, error in misfits.items()},
        "level": market.level,
        "log_spread": np.log(market.spread),
    }
    wide, crossed = known | features.profiles(market), known | features.interactions(market, known)
    lasso, ridge = rg.solvers.Lasso(criterion="aic"), rg.solvers.Ridge(0.01)
    return [
        point_forecasts("hourly", by_hour(lasso, 700), known, market.price),
        point_forecasts("hourly, profiles", by_hour(lasso, 1000), wide, market.price),
        unsquash(
            point_forecasts("hourly, relative", by_hour(ridge, 700), relative, squash(market.price))
        ),
        point_forecasts("all hours", robust_model(ridge, 15_000, scale), crossed, market.price),
    ]


def distribution_model(scale):
    def member(family, memory, strength, skew=()):
        return rg.GAMLSSRegressor(
            family,
            features={"mu": [], "sigma": list(scale), "nu": list(skew)},
            offset={"mu": "consensus"},
            solver=rg.solvers.Ridge(strength),
            forget=1 / memory,
            # Or the error of yesterday's last hour would widen all of today's forecasts.
            irls=NO_RESTARTS.clone({"hold_out": False}),
            point="median",
        )

    skew = ["glut", "scarcity", "residual"]
    members = [
        member(rg.distributions.StudentT(), 10_000, 0.1),
        member(rg.distributions.JohnsonSU(), 10_000, 0.01, skew),
        rg.PerGroup(member(rg.distributions.StudentT(), 700, 0.2), by="hour"),
    ]
    # A day's 24 errors move together, so the weights need a long memory.
    return rg.ensemble.CRPSEnsemble(members, forget=1 / 5000)


def forecast_quantiles(market, first_day):
    """The quantiles at `LEVELS` for each day from `first_day` on: shape (days, 24, levels)."""
    curves, misfits = supply_curves(market)
    opinions = price_models(market, curves, misfits)
    consensus = np.mean(opinions, axis=0)
    scale = features.uncertainty(market, consensus, [*opinions, *curves.values()])
    model, quantiles = distribution_model(scale), []
    columns = {**scale, "consensus": consensus, "hour": features.HOURS}
    for day, rows, prices in days(columns, market.price, DISTRIBUTION_START, "distribution"):
        if market.dates[day] >= first_day:
            quantiles.append([model.predict_dist_one(x).quantile(LEVELS) for x in rows])
        learn(model, rows, prices)
    return np.array(quantiles)


def scores(quantiles, prices):
    """The CRPS is twice the mean pinball loss of the 99 percentiles, and the MAE the median's."""
    errors = prices[..., None] - quantiles

    def coverage(low, high):
        return np.mean((errors[..., low - 1] >= 0) & (errors[..., high - 1] <= 0))

    return {
        "CRPS": 2 * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(),
        "MAE": np.abs(errors[..., 49]).mean(),
        "50% coverage": coverage(25, 75),
        "80% coverage": coverage(10, 90),
    }


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", help="the published DE.csv, or a file with its columns")
    parser.add_argument("--period", choices=PERIODS, default="validation")
    options = parser.parse_args(arguments)
    first_day, last_day = PERIODS[options.period]

    started = time.perf_counter()
    try:
        dataset = rg.datasets.GermanElectricity(options.path)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    dates = [x["date"] for x, _ in dataset if x["hour"] == 0]
    if first_day not in dates[DISTRIBUTION_START + 1 :]:
        parser.error(f"the file must hold {first_day}, and two months before it")
    market = features.Market(dataset, last_day)
    quantiles = forecast_quantiles(market, first_day)

    print(f"{options.period}: {first_day} to {market.dates[-1]}, {len(quantiles)} days")
    for name, score in scores(quantiles, market.price[-len(quantiles) :]).items():
        print(f"{name:<13} {score:.3f}")
    print(f"{'seconds':<13} {time.perf_counter() - started:.0f}")


if __name__ == "__main__":
    main()
