"""Joint forecasts of 24 day-ahead prices, and of ten wind farms.

    python benchmarks/several_targets.py FOLDER [choose] [default] [prices] [wind]

FOLDER holds epf/DE.csv and streams/gefcom2014_wind.csv.gz. The first two see no test day.
"""

import itertools
import math
import pathlib
import sys
import warnings

import day_ahead
import numpy as np
import pandas as pd
import report

import river_gamlss as rg
from river_gamlss._forecasts.copula import Copula
from river_gamlss._forecasts.joint import Joint

PAGE = "benchmarks/several-targets.md"
DEPENDENCES = [rg.dependence.StudentCopula(), rg.dependence.GaussianCopula(), rg.dependence.Chain()]
PUBLISHED = [
    [
        "Published: univariate models and a sparse Gaussian copula",
        3.32,
        5.548,
        20.238,
        102.21,
        61.48,
    ],
    ["Published: multivariate Student-t with LASSO", 3.494, 5.637, 21.42, "81.50", 55.36],
    ["Published: the best in each column", 3.305, 5.495, 20.238, "81.50", 55.36],
]


def independent(dist):
    return Joint(dist.targets, list(dist.margins.values()), Copula(np.eye(len(dist.targets))))


def covers(dist, total):
    low, high = dist.sum().interval(0.9)
    return low <= total <= high


def forecasts(model, X, y, first):
    """Learn the first days at once, then forecast and learn a day at a time."""
    model.learn_many(X[:first], y[:first])
    for x, prices in zip(X[first:].to_dict("records"), y[first:].to_dict("records"), strict=True):
        yield model.predict_dist_one(x), prices
        model.learn_one(x, prices)


def choose(folder):
    """Change one setting at a time, and score the last 730 training days."""
    X, y = (frame[: day_ahead.TRAINING_DAYS] for frame in day_ahead.read(folder))
    rows = []
    for name, changes in {
        "The start": {},
        "Student-t margins": {"family": rg.distributions.StudentT()},
        "BIC": {"criterion": "bic"},
        **{f"Margins with `forget={rate}`": {"forget": rate} for rate in (0, 0.0005, 0.002)},
        **{f"`{dependence!r}`": {"dependence": dependence} for dependence in DEPENDENCES},
    }.items():
        model = day_ahead.model(**{"forget": 0.001, **changes})
        scores = [
            (dist._margins.crps(list(prices.values())).mean(), -dist.logpdf(prices))
            for dist, prices in forecasts(model, X, y, len(X) - 730)
        ]
        rows.append([name, *(f"{mean:.3f}" for mean in np.mean(scores, axis=0))])
    report.publish(PAGE, "choice", report.table(["model", "CRPS", "log score"], rows))


def daily_scores(dist, prices):
    metrics = (
        rg.metrics.VariogramScore(1, samples=2500)
        + rg.metrics.EnergyScore(samples=2500)
        + rg.metrics.DawidSebastiani()
        + rg.metrics.JointLogScore()
    )
    metrics.update(prices, dist)
    variogram, *others = metrics.get()
    crps = np.mean([margin.crps(prices[hour]) for hour, margin in dist.margins.items()])
    total = sum(prices.values())
    return (
        crps,
        math.sqrt(variogram) / 24,
        *others,
        covers(dist, total),
        covers(independent(dist), total),
    )


def prices(folder):
    X, y = day_ahead.read(folder)
    days = forecasts(day_ahead.model(), X, y, day_ahead.TRAINING_DAYS)
    *means, joint, apart = np.mean([daily_scores(*day) for day in days], axis=0)
    ours = [
        "`JointRegressor`",
        *(f"{mean:.3f}" for mean in means[:3]),
        *(f"{mean:.2f}" for mean in means[3:]),
    ]
    header = ["model", "CRPS", "variogram", "energy", "Dawid-Sebastiani", "log score"]
    text = (
        f"The 90% interval of the daily total covers {joint:.1%} of the days.\n"
        f"With the same margins taken as independent, it covers {apart:.1%}."
    )
    report.publish(PAGE, "prices", f"{report.table(header, [*PUBLISHED, ours])}\n\n{text}")


def wind_farms(folder):
    """Each zone's model, all zones' features, and their power."""
    path = pathlib.Path(folder, "streams", "gefcom2014_wind.csv.gz")
    raw = pd.read_csv(path, parse_dates=["TIMESTAMP"]).pivot(index="TIMESTAMP", columns="ZONEID")
    models, columns = {}, {}
    for zone in raw["TARGETVAR"].columns:
        u, v = raw["U100", zone], raw["V100", zone]
        speed, angle = np.hypot(u, v), 2 * np.pi * raw.index.hour / 24
        own = {
            "speed": speed,
            "speed at 10 m": np.hypot(raw["U10", zone], raw["V10", zone]),
            "east": u / speed,
            "north": v / speed,
            "sine of the hour": np.sin(angle),
            "cosine of the hour": np.cos(angle),
        }
        columns |= {f"{name} {zone}": values for name, values in own.items()}
        models[zone] = rg.GAMLSSRegressor(
            rg.distributions.Censored(rg.distributions.Normal(), low=0, high=1),
            features=[f"{name} {zone}" for name in own],
            splines={f"speed {zone}": rg.splines.BSpline()},
        )
    return models, pd.DataFrame(columns, index=raw.index), raw["TARGETVAR"]


def wind_forecasts(model, X, y, first, last, step):
    """Forecast each month from all before it, at every `step`-th hour that has all zones."""
    month = (X.index - pd.Timedelta(hours=1)).to_period("M")
    model.learn_many(X[month < first], y[month < first])
    for current in pd.period_range(first, last, freq="M"):
        inputs, power = X[month == current], y[month == current]
        scored = power[::step].dropna()
        dists = model.predict_dist_many(inputs.loc[scored.index])
        yield from zip(dists, scored.to_numpy(), strict=True)
        model.learn_many(inputs, power)


def default(folder, step=7):
    """The dependences on the wind zones, which have no order, in the second half of 2012."""
    models, X, y = wind_farms(folder)
    X, y, rows = X[:"2013-01-01 00:00"], y[:"2013-01-01 00:00"], []
    for dependence in DEPENDENCES:
        model = rg.JointRegressor(models, dependence)
        hourly = forecasts(model.clone(), X, y, len(X[:"2012-07-01 00:00"]))
        monthly = wind_forecasts(model.clone(), X, y, "2012-07", "2012-12", step)
        scores = [
            np.mean([-dist.logpdf(power) for dist, power in hours])
            for hours in (itertools.islice(hourly, 0, None, step), monthly)
        ]
        rows.append([f"`{dependence!r}`", *(f"{score:.2f}" for score in scores)])
    header = ["dependence", "log score, learning every hour", "learning once a month"]
    report.publish(PAGE, "default", report.table(header, rows))


def wind(folder):
    models, X, y = wind_farms(folder)
    hits = [
        (covers(dist, power.sum()), covers(independent(dist), power.sum()))
        for dist, power in wind_forecasts(rg.JointRegressor(models), X, y, "2013-01", "2013-12", 5)
    ]
    joint, apart = np.mean(hits, axis=0)
    text = (
        f"The 90% interval of the ten zones' sum covers {joint:.1%} of {len(hits):,} hours.\n"
        f"With the same margins taken as independent, it covers {apart:.1%}."
    )
    report.publish(PAGE, "wind", text)


if __name__ == "__main__":
    warnings.simplefilter("ignore", rg.HealthWarning)
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    parts = {part.__name__: part for part in (choose, default, prices, wind)}
    for name in sys.argv[2:] or parts:
        parts[name](sys.argv[1])
