"""`Forecaster` beside statsforecast's `AutoETS`, and with 100,000 series.

    python benchmarks/forecasting_speed.py DATA
    python benchmarks/forecasting_speed.py --fleet

DATA holds forecasting/*.csv.gz. The first needs `pip install ".[autoets]"`.
"""

import argparse
import pathlib
import pickle
import resource
import statistics
import time

import numpy as np
import pandas as pd
from forecasting import TASKS, read
from report import publish, table

import river_gamlss as rg

PAGE = "benchmarks/forecasting.md"
# The task, its number of series, and whether they share one forecaster.
CASES = [
    ("m3_yearly", 100, True),
    ("m3_yearly", 20, False),
    ("m3_quarterly", 40, True),
    ("m3_monthly", 30, True),
    ("m3_monthly", 10, False),
    ("nn5", 5, True),
    ("m4_hourly", 2, True),
]
TURNS, UPDATES = 3, 8
# The first updates are timed without intervals, and the others with them.
HALVES = slice(UPDATES // 2), slice(UPDATES // 2, None)
FLEET, MONTHS = 100_000, 24


def seconds(work, *arguments):
    started = time.process_time()
    result = work(*arguments)
    return time.process_time() - started, result


def refit(task, series):
    from statsforecast.models import AutoETS

    season = int(np.min(task.seasons or 1))
    for y in series.values():
        AutoETS(season_length=season).forecast(y, task.horizon, level=[80])


def learn(task, frames):
    forecasters = {}
    for frame in frames:
        forecaster = rg.Forecaster(task.horizon, task.seasons)
        forecaster.learn_many(frame, by="id")
        forecaster.forecast_many(quantiles=(0.1, 0.9))
        forecasters.update(dict.fromkeys(frame["id"].unique(), forecaster))
    return forecasters


def update(forecasters, later, with_intervals):
    for key, values in later.items():
        for y in values:
            forecasters[key].learn_one(y, series=key)
            steps = forecasters[key].forecast(series=key)
            for step in steps if with_intervals else ():
                step.dist.interval(0.8)


def compare(data):
    rows = []
    for name, count, is_shared in CASES:
        task = next(task for task in TASKS if task.file == name)
        groups = list(read(data, task).ffill().groupby("id", sort=False))
        groups = groups[:: len(groups) // count][:count]
        frames = [frame[:-UPDATES] for _, frame in groups]
        series = {frame["id"].iloc[0]: frame["y"].to_numpy(float) for frame in frames}
        later = [
            {key: frame["y"][-UPDATES:].tolist()[half] for key, frame in groups} for half in HALVES
        ]
        # Neither side is timed while it loads its code.
        refit(task, dict([next(iter(series.items()))]))
        update(learn(task, frames[:1]), dict([next(iter(later[0].items()))]), True)
        frames, turns = [pd.concat(frames)] if is_shared else frames, []
        for _ in range(TURNS):
            theirs = seconds(refit, task, series)[0]
            ours, forecasters = seconds(learn, task, frames)
            updates = [seconds(update, forecasters, later[k], k)[0] * 2 / UPDATES for k in (0, 1)]
            turns.append((theirs, ours, *updates))
        theirs, ours, *updates = (statistics.median(t) / count for t in zip(*turns, strict=True))
        label = f"{name}, {count} {'together' if is_shared else 'apart'}"
        cells = [f"{1e6 * step:.0f} µs ({theirs / step:,.0f})" for step in updates]
        rows.append(
            [label, f"{1e3 * theirs:.1f} ms", f"{1e3 * ours:.1f} ms ({theirs / ours:.1f})", *cells]
        )
    header = ["series", "`AutoETS`", "history", "one value", "one value and intervals"]
    publish(PAGE, "speed", table(header, rows))


def bytes_a_series(horizon, season):
    """By how much a saved forecaster grows with a series."""
    sizes = []
    for count in (100, 200):
        forecaster = rg.Forecaster(horizon, season)
        forecaster.learn_many(pd.DataFrame({"id": range(count), "y": 0.5}), by="id")
        sizes.append(len(pickle.dumps(forecaster)))
    return (sizes[1] - sizes[0]) / 100


def fleet():
    cases = [(6, None), (12, 12), (56, 7), (48, (24, 168))]
    rows = [[h, season or "", f"{bytes_a_series(h, season) / 1e3:.1f}"] for h, season in cases]
    publish(PAGE, "memory", table(["horizon", "season", "kB a series"], rows))

    rng, months = np.random.default_rng(0), np.arange(MONTHS + 2)
    y = rng.poisson(rng.lognormal(2, 1.5, (FLEET, 1)) * (1 + 0.3 * np.sin(months * np.pi / 6)))
    history = pd.DataFrame({"id": np.repeat(np.arange(FLEET), MONTHS), "y": y[:, :MONTHS].ravel()})
    forecaster = rg.Forecaster(12, 12)
    learning = seconds(lambda: forecaster.learn_many(history, by="id"))[0]
    month = pd.DataFrame({"id": np.arange(FLEET), "y": y[:, MONTHS]})
    updating = seconds(lambda: forecaster.learn_many(month, by="id"))[0]
    forecasting, result = seconds(forecaster.forecast_many)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    first = result[result["step"] == 1]
    covered = np.mean((first["q0.1"] <= y[:, -1]) & (y[:, -1] <= first["q0.9"]))
    text = (
        f"Learning {MONTHS} months of {FLEET:,} series takes {learning:.0f} s, or "
        f"{1e6 * learning / len(history):.0f} µs a value.\nOne more month of all takes "
        f"{updating:.1f} s, and three quantiles of their next 12 months {forecasting:.1f} s.\n"
        f"The process peaks at {peak:.1f} GB. The next month's 80% intervals, ends included, hold "
        f"{covered:.0%} of the counts."
    )
    publish(PAGE, "fleet", text)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    choice = parser.add_mutually_exclusive_group(required=True)
    choice.add_argument("data", type=pathlib.Path, nargs="?")
    choice.add_argument("--fleet", action="store_true")
    arguments = parser.parse_args()
    fleet() if arguments.fleet else compare(arguments.data)
