"""Raw tables against hand encodings, and levels against their rivals.

python benchmarks/tables.py streams FOLDER    # has bike_hour.csv.gz and metro_traffic.csv.gz
python benchmarks/tables.py levels | mixed | cost
"""

import gzip
import pathlib
import sys
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import polars as pl
from report import publish, table
from river import feature_extraction, stats
from scipy import sparse, special
from sklearn import linear_model

import river_gamlss as rg

PAGE = "benchmarks/tables.md"
LEVELS = (np.arange(50) + 0.5) / 50
SKIP = 500


def crps(quantiles, y):
    error = np.asarray(y)[:, None] - quantiles
    return 2 * np.maximum(LEVELS * error, (LEVELS - 1) * error).mean()


def score(model, X, y):
    """Each row is forecast before it is learned."""
    quantiles = model._predict_then_learn(X, y, 0)[1].quantile(LEVELS)
    return crps(quantiles[SKIP:], y[SKIP:])


def by_hand(X, when, categories, is_working_day):
    """Dummies for levels, hours, weekdays and the hours of working days, and two annual waves."""
    hours = pd.get_dummies(when.dt.hour, prefix="hour")
    angle = 2 * np.pi * when.dt.day_of_year / 365.25
    waves = {f"{f.__name__}{k}": f(k * angle) for f in (np.sin, np.cos) for k in (1, 2)}
    parts = [
        pd.get_dummies(X, columns=categories),
        hours,
        hours.mul(is_working_day, axis=0).add_prefix("working_"),
        pd.get_dummies(when.dt.day_of_week, prefix="day"),
        pd.DataFrame(waves),
    ]
    return pd.concat(parts, axis=1).astype(float)


def read(folder, name, date, layout):
    content = gzip.decompress((folder / f"{name}.csv.gz").read_bytes())
    first = pd.read_csv(folder / f"{name}.csv.gz", parse_dates=[date], date_format=layout)
    second = pl.read_csv(content, infer_schema_length=None)
    return first, second.with_columns(pl.col(date).str.to_datetime(layout))


def streams(folder):
    folder, rows, model = pathlib.Path(folder), [], rg.GAMLSSRegressor

    def add(name, hand, y, by_pandas, by_polars, **arguments):
        found = [score(model(**arguments), X, y) for X in (by_pandas, by_polars)]
        rows.append([name, f"{hand:.1f}", *(f"{s:.1f}" for s in found), f"{max(found) / hand:.3f}"])

    first, second = read(folder, "metro_traffic", "date_time", "%d-%m-%Y %H:%M")
    y, when = first.pop("traffic_volume").to_numpy(float), first["date_time"]
    words = ["holiday", "weather_main", "weather_description"]
    X = by_hand(first.drop(columns="date_time"), when, words, when.dt.day_of_week < 5)
    add("traffic", score(model(), X, y), y, first, second.drop("traffic_volume"))

    first, second = read(folder, "bike_hour", "dteday", "%m/%d/%y")
    y, leaks = first["cnt"].to_numpy(float), ["cnt", "casual", "registered"]
    first, second = first.drop(columns=leaks), second.drop(leaks)
    when = first["dteday"] + pd.to_timedelta(first["hr"], "h")
    X = first.drop(columns=["dteday", "hr", "weekday", "mnth"])
    hand = score(model(), by_hand(X, when, ["season", "weathersit"], X["workingday"]), y)
    add("bikes", hand, y, first, second)
    first, second = first.rename(columns={"hr": "h"}), second.rename({"hr": "h"})
    add("bikes, `hr` renamed and declared a category", hand, y, first, second, categorical=["h"])
    add("bikes, `hr` renamed and left a number", hand, y, first, second)
    header = ["CRPS on", "by hand", "raw, pandas", "raw, polars", "raw over by hand"]
    publish(PAGE, "streams", table(header, rows))


def many_levels(count, n_levels=5000, seed=0):
    """Frequencies follow Zipf's law, and every level occurs."""
    rng = np.random.default_rng(seed)
    shares = 1 / np.arange(1, n_levels + 1)
    level = rng.choice(n_levels, count, p=shares / shares.sum())
    level[rng.choice(count, n_levels, replace=False)] = np.arange(n_levels)
    X = pd.DataFrame(rng.normal(size=(count, 5))).add_prefix("x")
    mean = X["x0"] - 0.5 * X["x1"] + rng.normal(size=n_levels)[level]
    return X.assign(shop=[f"shop{i}" for i in level]), (mean + rng.normal(size=count)).to_numpy()


def refitted_lasso(X, y, strength):
    """On a dummy for every level, refitted every SKIP rows, with the spread of its last errors."""
    dummies = pd.get_dummies(X["shop"], sparse=True, dtype=float).sparse.to_coo()
    # A large constant is hardly penalised, and is far faster than an intercept on sparse columns.
    numbers = X.drop(columns="shop").assign(constant=100.0).to_numpy()
    columns = sparse.hstack([numbers, dummies], format="csr")
    model = linear_model.Lasso(fit_intercept=False, warm_start=True, tol=1e-2)
    quantiles, spread = [], y[:SKIP].std()
    for start in range(SKIP, len(y), SKIP):
        model.set_params(alpha=strength / start).fit(columns[:start], y[:start])
        mean = model.predict(columns[start : start + SKIP])
        quantiles.append(mean[:, None] + spread * special.ndtri(LEVELS))
        spread = np.sqrt(np.mean((y[start : start + SKIP] - mean) ** 2))
    return crps(np.vstack(quantiles), y[SKIP:])


def levels():
    X, y = many_levels(50_000)
    rows, numbers = [], X.drop(columns="shop")
    rows.append(["levels as they are", score(rg.GAMLSSRegressor(), X, y)])
    for name, statistic in [("mean", stats.Mean()), ("Bayesian mean", stats.BayesianMean(0, 1))]:
        encoder, encoded = feature_extraction.TargetAgg("shop", statistic), []
        for x, target in zip(X[["shop"]].to_dict("records"), y, strict=True):
            encoded.extend(encoder.transform_one(x).values())
            encoder.learn_one(x, target)
        found = score(rg.GAMLSSRegressor(), numbers.assign(shop=encoded), y)
        rows.append([f"River's `TargetAgg`, {name}", found])
    found = min(refitted_lasso(X, y, strength) for strength in (0.5, 1.0, 2.0))
    rows.append(["one-hot LASSO of scikit-learn, all levels", found])
    common = X["shop"].where(X["shop"].isin(X["shop"].value_counts().index[:400]))
    dummies = pd.concat([numbers, pd.get_dummies(common)], axis=1)
    found = score(rg.GAMLSSRegressor(features={"sigma": []}), dummies, y)
    rows.append(["one-hot LASSO of this package, the 400 commonest levels", found])
    rows.append(["without the category", score(rg.GAMLSSRegressor(), numbers, y)])
    rows.append(["the true distribution", 1 / np.sqrt(np.pi)])
    publish(PAGE, "levels", table(["model", "CRPS"], [[n, f"{s:.4f}"] for n, s in rows]))


def mixed():
    from statsmodels.formula.api import mixedlm

    rows = []
    for n_levels, count, is_sorted in [(20, 1000, False), (200, 3000, False), (200, 3000, True)]:
        rng = np.random.default_rng(0)
        level = rng.integers(0, n_levels, count)
        level = np.sort(level) if is_sorted else level
        X = pd.DataFrame({"x": rng.normal(size=count), "g": [f"g{i}" for i in level]})
        y = (3 + 2 * X["x"] + rng.normal(size=n_levels)[level] + rng.normal(size=count)).to_numpy()
        fit = mixedlm("y ~ x", X.assign(y=y), groups="g").fit()
        theirs = np.array([effect.iloc[0] for effect in fit.random_effects.values()])
        for joint in (False, True):
            model = rg.GAMLSSRegressor()
            model.learn_many(X, y, joint=joint)
            ours = model.effect("mu", "g", list(fit.random_effects))
            gap = np.abs((ours - ours.mean()) - (theirs - theirs.mean()))
            how = "jointly" if joint else "row by row, sorted" if is_sorted else "row by row"
            numbers = [np.corrcoef(ours, theirs)[0, 1], np.sqrt(np.mean(gap**2)), gap.max()]
            rows.append([n_levels, count, how, *(f"{number:.4f}" for number in numbers)])
    header = ["levels", "rows", "learned", "correlation", "root mean square gap", "largest gap"]
    publish(PAGE, "mixed", table(header, rows))


def cost():
    X, y = many_levels(50_000)
    when = pd.date_range("2026-01-01", periods=len(y), freq="h").to_pydatetime()
    frames = {
        "a number": X.assign(shop=X["x0"] ** 2),
        "a category of 5,000 levels": X,
        "a timestamp": X.assign(shop=pd.Series(when, dtype=object)),
    }

    def run(rows):
        model, start = rg.GAMLSSRegressor(), time.process_time()
        for x, target in zip(rows, y.tolist(), strict=False):
            model.predict_one(x)
            model.learn_one(x, target)
        return model, 1e6 * (time.process_time() - start) / len(rows)

    found = []
    for name, frame in frames.items():
        rows = frame.to_dict("records")
        micros = min(run(rows)[1] for _ in range(2))
        tracemalloc.start()
        run(rows)
        found.append((name, micros, tracemalloc.get_traced_memory()[1] / 1e6))
        tracemalloc.stop()
    rows = [[n, f"{t:.1f}", f"{t / found[0][1]:.1f}", f"{size:.1f}"] for n, t, size in found]
    publish(PAGE, "cost", table(["five numbers and", "µs a row", "ratio", "peak MB"], rows))


if __name__ == "__main__":
    warnings.simplefilter("ignore", rg.HealthWarning)
    jobs = {job.__name__: job for job in (streams, levels, mixed, cost)}
    jobs[sys.argv[1]](*sys.argv[2:])
