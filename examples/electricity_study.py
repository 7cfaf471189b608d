"""The study of German day-ahead prices in Hirsch, Berrisch and Ziel (arXiv:2407.08750).

    python examples/electricity_study.py [DE.csv] [--only main] [--jobs 2]

Each delivery hour has its own model, fitted jointly up to 2019-06-26. Then come 554 days of
forecasting and learning. Without a path, the data is downloaded.
"""

import argparse
import dataclasses
import datetime
import functools
import time
import warnings
from concurrent import futures

import numpy as np
import pandas as pd
from tqdm import tqdm

import river_gamlss as rg

FIRST_TEST_DAY = datetime.date(2019, 6, 27)
LEVELS = np.arange(1, 100) / 100
PARAMETERS = ["mu", "sigma", "nu", "tau"]
FAMILIES = {"Normal": 2, "StudentT": 3, "JohnsonSU": 4}
SPLINES = {
    feature: rg.splines.BSpline(degree=2, n_knots=4)
    for feature in ("residual_load", "eua", "gas", "coal", "oil")
}
SOLVERS = {
    "LASSO": rg.solvers.Lasso(),
    "RLS": rg.solvers.RLS(),
    "elastic net": rg.solvers.ElasticNet(l1_ratio=0.5),
    "unpenalised": rg.solvers.Lasso(strength=0),
    "global": rg.solvers.Lasso(selection="global"),
}
SECTIONS = ["main", "models", "solver", "forgetting", "updates", "selection", "baselines", "batch"]


@dataclasses.dataclass(frozen=True)
class Setting:
    family: str
    solver: str = "LASSO"
    modelled: int = 4
    memory: int | None = None
    updates: str = "daily"
    design: str = "splines"
    hours: tuple[int, ...] = tuple(range(24))

    def model(self, hour):
        if self.design == "persistence":
            yesterday = f"price_lag1_h{hour:02}"
            return rg.GAMLSSRegressor(features={"mu": [], "sigma": []}, offset={"mu": yesterday})
        names = PARAMETERS[: FAMILIES[self.family]]
        return rg.GAMLSSRegressor(
            getattr(rg.distributions, self.family)(),
            features={name: "all" if k < self.modelled else [] for k, name in enumerate(names)},
            splines=SPLINES if self.design == "splines" else None,
            solver=SOLVERS[self.solver],
            forget=1 / self.memory if self.memory else 0.0,
        )


def sections(batch_hours):
    """Each section's settings, by their labels."""

    def each(label, **changes):
        return {f"{family}, {label}": Setting(family, **changes) for family in FAMILIES}

    return {
        "main": each("LASSO"),
        "models": {
            f"{family}, {solver}, {k}": Setting(family, solver, k if k < count else 4)
            for family, count in FAMILIES.items()
            for solver in ("RLS", "LASSO")
            for k in range(1, count + 1)
        },
        "solver": each("elastic net", solver="elastic net")
        | each("unpenalised", solver="unpenalised"),
        "forgetting": {
            label: setting
            for days in (1460, 1095, 730, 365)
            for label, setting in each(f"1/{days}", memory=days).items()
        },
        "updates": each("weekly", updates="weekly"),
        "selection": each("global", solver="global"),
        "baselines": each("linear", design="linear")
        | {"persistence": Setting("Normal", design="persistence")},
        "batch": each("online", hours=batch_hours)
        | each("repeated batch", updates="refit", hours=batch_hours),
    }


@functools.cache
def hourly_frames(path):
    features, prices = zip(*rg.datasets.GermanElectricity(path), strict=True)
    table = pd.DataFrame(features).assign(price=prices).set_index("date")
    return {hour: frame.drop(columns="hour") for hour, frame in table.groupby("hour")}


def forecast_hour(setting, hour, frame, first_test_day=FIRST_TEST_DAY):
    """The test days' parameters, and the seconds that fitting, forecasting and learning took."""
    X, y = frame.drop(columns="price"), frame["price"].to_numpy()
    known = int((frame.index < first_test_day).sum())
    days = X[known:].to_dict("records")
    started = time.perf_counter()
    model = setting.model(hour)
    model.learn_many(X[:known], y[:known], joint=True)
    params = []
    for day, x in enumerate(days, known):
        params.append(model.predict_dist_one(x).params)
        if setting.updates == "daily":
            model.learn_one(x, y[day])
        elif setting.updates == "refit":
            model = model.clone()
            model.learn_many(X[: day + 1], y[: day + 1], joint=True)
        elif (day + 1 - known) % 7 == 0:
            model.learn_many(X[day - 6 : day + 1], y[day - 6 : day + 1], joint=True)
    return pd.DataFrame(params, index=frame.index[known:]), time.perf_counter() - started


def daily_scores(setting, hour, path):
    # The unpenalised fits with all 63 columns in their shape say that they found no optimum.
    warnings.simplefilter("ignore", rg.HealthWarning)
    warm_up(setting.family)
    frame = hourly_frames(path)[hour]
    params, seconds = forecast_hour(setting, hour, frame)
    dist = getattr(rg.distributions, setting.family)()(**params)
    y = frame["price"][params.index].to_numpy()
    errors = y[:, None] - dist.quantile(LEVELS)
    scores = {"MAE": abs(y - dist.median), "RMSE": (y - dist.mean) ** 2}
    for level in (50, 80):
        low, high = dist.interval(level / 100)
        outside = np.maximum(low - y, 0) + np.maximum(y - high, 0)
        scores[f"COV{level}"] = outside == 0
        scores[f"IS{level}"] = high - low + outside * 2 / (1 - level / 100)
    scores["CRPS"] = 2 * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=1)
    scores["LS"] = -dist.logpdf(y)
    return pd.DataFrame(scores), seconds


@functools.cache
def warm_up(family):
    """Keep compilation out of the timings."""
    model = rg.GAMLSSRegressor(getattr(rg.distributions, family)(), splines=SPLINES)
    model.learn_one({"gas": 1.0}, 1.0)
    model.learn_one({"gas": 2.0}, 2.0)
    model.predict_one({})


def summarise(setting, reference, results):
    def by_day_and_hour(setting, score):
        return np.column_stack([results[setting, hour][0][score] for hour in setting.hours])

    row = pd.concat([results[setting, hour][0] for hour in setting.hours]).mean(skipna=False)
    row["RMSE"] **= 0.5
    for level in (50, 80):
        hours = by_day_and_hour(setting, f"COV{level}").T
        passed = [rg.evaluation.kupiec(covered, level / 100).pvalue > 0.05 for covered in hours]
        row[f"Kupiec{level}"] = sum(passed)
    if setting != reference:
        ours, theirs = by_day_and_hour(setting, "CRPS"), by_day_and_hour(reference, "CRPS")
        row["DM p"] = rg.evaluation.diebold_mariano(ours, theirs).pvalue
    row["seconds"] = sum(results[setting, hour][1] for hour in setting.hours)
    return row


def run(chosen, path, n_jobs=1):
    """For each section, a table of scores with a row for each of its settings."""
    references = {
        setting: Setting(setting.family, hours=setting.hours)
        for section in chosen.values()
        for setting in section.values()
    }
    settings = dict.fromkeys([*references, *references.values()])
    with futures.ProcessPoolExecutor(n_jobs) as pool:
        jobs = {
            pool.submit(daily_scores, setting, hour, path): (setting, hour)
            for setting in settings
            for hour in setting.hours
        }
        done = tqdm(futures.as_completed(jobs), total=len(jobs), unit="model", disable=None)
        results = {jobs[job]: job.result() for job in done}
    tables = {}
    for name, section in chosen.items():
        rows = {label: summarise(s, references[s], results) for label, s in section.items()}
        tables[name] = pd.concat(rows, axis=1, sort=False).T
    return tables


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", nargs="?")
    parser.add_argument("--only", nargs="+", choices=SECTIONS, default=SECTIONS)
    parser.add_argument("--batch-hours", nargs="+", type=int, choices=range(24), default=[6, 18])
    parser.add_argument("--jobs", type=int, default=1)
    options = parser.parse_args()
    try:
        hourly_frames(options.path)
    except (OSError, ValueError) as error:
        parser.error(str(error))

    chosen = {name: sections(tuple(options.batch_hours))[name] for name in options.only}
    tables = run(chosen, options.path, options.jobs)

    print("Kupiec: the hours whose coverage passes at 5%. DM p: CRPS against the family's LASSO.")
    for name, table in tables.items():
        print(f"\n{name}\n{table.round(3).to_string(na_rep='')}")


if __name__ == "__main__":
    main()
