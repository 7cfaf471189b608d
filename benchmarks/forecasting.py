"""`Forecaster` on the public tasks of the Chronos benchmark and fev-bench.

    python benchmarks/forecasting.py DATA [--earlier]

DATA holds forecasting/*.csv.gz and published/forecasting.csv. With --earlier, the test windows are
dropped and the windows before them are scored instead, and nothing is published.
"""

import argparse
import pathlib
import time
from typing import NamedTuple

import numpy as np
import pandas as pd
from report import publish, table
from scipy import stats

import river_gamlss as rg

LEVELS = np.arange(1, 10) / 10
HOURLY = (24, 168)
# The sums of at most this many series are scored in each task.
MOST_SUMS = 200
LEAD_TIME = 6
# fev-bench fits its seasonal naive to this many of the latest values.
CONTEXT = 1000


class Task(NamedTuple):
    name: str
    group: str
    horizon: int
    # The frequency's usual seasons, and the one by which the benchmark defines its baseline.
    seasons: object
    naive_season: int
    windows: int = 1

    @property
    def file(self):
        return self.name.removeprefix("monash_")


TASKS = [
    Task("ETTh", "chronos", 24, HOURLY, 24),
    Task("exchange_rate", "chronos", 30, 5, 5),
    Task("nn5", "chronos", 56, 7, 1),
    Task("monash_car_parts", "chronos", 12, 12, 12),
    Task("monash_hospital", "chronos", 12, 12, 12),
    Task("monash_m3_yearly", "chronos", 6, None, 1),
    Task("monash_m3_quarterly", "chronos", 8, 4, 4),
    Task("monash_m3_monthly", "chronos", 18, 12, 12),
    Task("m4_hourly", "m4", 48, HOURLY, 24),
    Task("m4_weekly", "m4", 13, 52, 1),
    *(Task(f"epf_{m}", "prices", 24, HOURLY, 24, 20) for m in ("be", "de", "fr", "np", "pjm")),
]
RIVALS = {
    "AutoARIMA": ("auto_arima", "AutoARIMA"),
    "AutoETS": ("auto_ets", "AutoETS"),
    "Chronos-Bolt": ("chronos_bolt_base", "amazon/chronos-bolt-base", "Chronos-Bolt"),
}


def read(data, task):
    """A long frame with the columns id and y, and any covariates."""
    folder = data / "forecasting"
    if task.name == "ETTh":
        wide = [pd.read_csv(folder / f"ETTh{k}.csv.gz").drop(columns="date") for k in (1, 2)]
        both = pd.concat([frame.add_prefix(f"{k}") for k, frame in enumerate(wide)], axis=1)
        return both.melt(var_name="id", value_name="y")
    frame = pd.read_csv(folder / f"{task.file}.csv.gz")
    if task.group == "prices":
        frame = frame.drop(columns="date").rename(columns={"price": "y"}).assign(id=task.name)
    return frame


def quantile_loss(y, quantiles):
    errors = y[..., None] - quantiles
    return 2 * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=-1)


def seasonal_naive(task, past):
    """Its quantiles, and what the task divides a series' loss by."""
    season = task.naive_season
    points = np.resize(pd.Series(past).ffill().to_numpy()[-season:], task.horizon)
    if task.group != "prices":
        return np.repeat(points[:, None], len(LEVELS), axis=1), 1.0
    changes = past[season:] - past[:-season]
    spread = np.sqrt(np.mean(changes[season - CONTEXT :] ** 2)) * stats.norm.ppf(LEVELS)
    return points[:, None] + spread, np.abs(changes).mean()


def run(task, frame):
    """Our loss and seasonal naive's, how often 80% intervals of steps and sums cover, the time."""
    forecaster, horizon = rg.Forecaster(task.horizon, task.seasons), task.horizon
    left = frame.groupby("id", sort=False).cumcount(ascending=False).to_numpy()
    series = {key: y.to_numpy(float) for key, y in frame.groupby("id", sort=False)["y"]}
    summed = list(series)[:: -(-len(series) * task.windows // MOST_SUMS)] or list(series)
    losses, covered, sums, seconds, learned = np.zeros(2), [], [], 0.0, np.inf
    for origin in range(task.windows * horizon, 0, -horizon):
        future = frame[(left < origin) & (left >= origin - horizon)]
        started = time.process_time()
        forecaster.learn_many(frame[(left >= origin) & (left < learned)], by="id")
        forecasts = forecaster.forecast_many(future=future.drop(columns="y"), quantiles=LEVELS)
        seconds, learned = seconds + time.process_time() - started, origin
        y = future["y"].to_numpy(float).reshape(-1, horizon)
        quantiles = forecasts.iloc[:, -len(LEVELS) :].to_numpy().reshape(*y.shape, -1)
        naive, units = zip(
            *(seasonal_naive(task, v[:-origin]) for v in series.values()), strict=True
        )
        for k, table_ in enumerate((quantiles, np.array(naive))):
            losses[k] += np.nansum(quantile_loss(y, table_) / np.array(units)[:, None])
        inside = (quantiles[..., 0] <= y) & (y <= quantiles[..., -1])
        covered.append(np.where(np.isnan(y), np.nan, inside))
        for key in summed:
            rows = future[future["id"] == key]
            if rows["y"].notna().all():
                xs = rows.drop(columns=["id", "y"]).to_dict("records") or None
                low, high = forecaster.forecast(xs=xs, series=key).dist.sum().interval(0.8)
                sums.append(low <= rows["y"].sum() <= high)
    coverage = np.nanmean(np.vstack(covered), axis=0)[[0, horizon // 2, -1]]
    scored = frame["y"][left < task.windows * horizon]
    losses /= scored.count() if task.group == "prices" else scored.abs().sum()
    return losses, [*coverage, np.mean(sums)], seconds


def lead_time_demand(frame, held_out):
    """The pinball loss of the 95% quantile of demand over the lead time, and its coverage."""
    left = frame.groupby("id", sort=False).cumcount(ascending=False)
    forecaster, past = rg.Forecaster(12, 12), frame[left >= held_out]
    forecaster.learn_many(past, by="id")
    ahead = frame[(left < held_out) & (left >= held_out - LEAD_TIME)].groupby("id")["y"]
    demand = ahead.sum(min_count=LEAD_TIME).dropna()
    means = past.groupby("id")["y"].mean()[demand.index].to_numpy()
    ours = [
        forecaster.forecast(LEAD_TIME, series=k).dist.sum().quantile(0.95) for k in demand.index
    ]
    rows = []
    for name, quantile in {
        "`Forecaster`": np.array(ours),
        "Poisson at the running mean": stats.poisson.ppf(0.95, LEAD_TIME * means + 1e-12),
    }.items():
        errors = demand.to_numpy() - quantile
        loss = np.maximum(0.95 * errors, -0.05 * errors).mean()
        rows.append([name, f"{loss:.3f}", f"{np.mean(errors <= 0):.1%}", f"{quantile.mean():.1f}"])
    return table(["model", "pinball loss", "demand met", "mean quantile"], rows)


def published(data):
    """By task, the rivals' scores over seasonal naive's."""
    keys = ["benchmark", "dataset"]
    scores = pd.read_csv(data / "published/forecasting.csv")
    scores = scores.merge(pd.read_csv(data / "published/forecasting_tasks.csv"), on=keys)
    ratios = (
        scores["WQL"].where(scores["metric"] == "WQL", scores["SQL"]) / scores["seasonal_naive"]
    )
    wide = scores.assign(ratio=ratios).pivot_table("ratio", "dataset", "model")
    return pd.DataFrame({rival: wide[list(names)].mean(axis=1) for rival, names in RIVALS.items()})


def accuracy_table(results, rivals):
    def cells(values):
        return ["" if np.isnan(value) else f"{value:.3f}" for value in values]

    rows = []
    for group in dict.fromkeys(task.group for task in results):
        scores = []
        for task, ((ours, naive), _, seconds) in results.items():
            if task.group == group:
                scores.append([ours / naive, *rivals.loc[task.name]])
                rows.append([task.file, *cells(scores[-1]), f"{seconds:.1f}"])
        means = cells(np.exp(np.log(scores).mean(axis=0)))
        rows.append(["**geometric mean**", *(mean and f"**{mean}**" for mean in means), ""])
    return table(["task", "`Forecaster`", *RIVALS, "our CPU seconds"], rows)


def coverage_table(results):
    shares = {task.file: r[1] for task, r in results.items() if task.file != "car_parts"}
    shares["**mean**"] = np.mean(list(shares.values()), axis=0)
    rows = [[name, *(f"{share:.1%}" for share in row)] for name, row in shares.items()]
    return table(["task", "first step", "middle", "last", "sum"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=pathlib.Path)
    parser.add_argument("--earlier", action="store_true")
    arguments = parser.parse_args()
    warm = rg.Forecaster(2)
    warm.learn_many(pd.DataFrame({"id": [0, 0, 1, 1], "y": [0, 1, 0.5, 1.5]}), by="id")
    warm.forecast_many()
    results, rivals, tables = {}, published(arguments.data), {}
    baselines = pd.read_csv(arguments.data / "published/forecasting_tasks.csv", index_col="dataset")
    baselines = baselines["seasonal_naive"]
    for task in TASKS:
        frame = read(arguments.data, task)
        if arguments.earlier:
            left = frame.groupby("id", sort=False).cumcount(ascending=False)
            frame, rivals = frame[left >= task.windows * task.horizon], rivals * np.nan
        results[task] = run(task, frame)
        naive = results[task][0][1]
        if not arguments.earlier and abs(naive / baselines[task.name] - 1) > 1e-3:
            raise ValueError(
                f"Seasonal naive has {naive} on {task.name}, which is not as published."
            )
        if task.file == "car_parts":
            tables["lead_time"] = lead_time_demand(frame, task.horizon)
    tables.update(accuracy=accuracy_table(results, rivals), coverage=coverage_table(results))
    for name, text in tables.items():
        if arguments.earlier:
            print(text, end="\n\n")
        else:
            publish("benchmarks/forecasting.md", name, text)


if __name__ == "__main__":
    main()
