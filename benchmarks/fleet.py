"""Backtests against River's evaluation loop, and the cost of many groups.

python benchmarks/fleet.py series
python benchmarks/fleet.py groups FOLDER [--groups 10000]

FOLDER holds the release to compare with, as from `git archive COMMIT | tar -x -C FOLDER`. Both
rewrite their table in docs/benchmarks/backtests.md.
"""

import argparse
import gc
import json
import os
import pathlib
import resource
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import report
from river import evaluate, metrics

import river_gamlss as rg

ROWS_PER_GROUP = 200
LEVELS = (0.05, 0.25, 0.5, 0.75, 0.95)
REPEATS = 3
PAGE = "benchmarks/backtests.md"


def simulate(rows, features):
    random = np.random.default_rng(0)
    x = random.normal(size=(rows, features))
    frame = pd.DataFrame(x, columns=[f"x{j}" for j in range(features)])
    frame["y"] = x @ random.uniform(-1, 1, features) + random.normal(0, np.exp(0.3 * x[:, 0]))
    return frame


def timed(function):
    start = time.perf_counter()
    result = function()
    return time.perf_counter() - start, result


def river_scores(rows, model, delay, every_score):
    named = {"crps": rg.metrics.CRPS()}
    if every_score:
        named |= {"log_score": rg.metrics.LogScore(), "mae": metrics.MAE(), "rmse": metrics.RMSE()}
        named |= {f"coverage{level}": rg.metrics.Coverage(level) for level in (0.5, 0.9)}
    pinball = [rg.metrics.Pinball(level) for level in LEVELS if every_score]
    metric = metrics.base.Metrics([*named.values(), *pinball]) if every_score else named["crps"]
    evaluate.progressive_val_score(rows, model.clone(), metric, delay=delay)
    scores = {name: each.get() for name, each in named.items()}
    return scores | ({"pinball": np.mean([each.get() for each in pinball])} if pinball else {})


def compare(frame, rows, family, delay):
    """River gets its dicts ready made, and the backtest also builds its frame of forecasts."""
    model = rg.GAMLSSRegressor(family)
    runs = {
        "backtest": lambda: rg.evaluation.backtest(
            model, frame, target="y", delay=delay, quantiles=LEVELS, progress=False
        ).scores.iloc[0],
        "same": lambda: river_scores(rows, model, delay, every_score=True),
        "crps": lambda: river_scores(rows, model, delay, every_score=False),
    }
    rg.evaluation.backtest(model, frame[:1000], target="y", progress=False)
    river_scores(rows[:1000], model, delay, every_score=True)
    seconds, scores = dict.fromkeys(runs, np.inf), {}
    for _ in range(REPEATS):
        for name, run in runs.items():
            spent, scores[name] = timed(run)
            seconds[name] = min(seconds[name], spent)
    gap = max(abs(scores["backtest"][name] / value - 1) for name, value in scores["same"].items())
    ours = seconds["backtest"]
    ratios = [f"{seconds[name] / ours:.1f}" for name in ("same", "crps")]
    return [family, delay or "none", f"{1e6 * ours / len(frame):.1f}", *ratios, f"{gap:.0e}"]


def measure_groups(groups, threads):
    """In a process of its own, with whichever version of the package is on its path."""
    frame = simulate(groups * ROWS_PER_GROUP, 3)
    frame["site"] = np.arange(len(frame)) % groups

    def run(rows):
        model = rg.PerGroup(rg.GAMLSSRegressor(), "site", n_threads=threads)
        result = rg.evaluation.backtest(model, rows, target="y", warmup=20, progress=False)
        return result.model, result.scores["crps"].mean()

    def memory():
        gc.collect()
        return psutil.Process().memory_info().rss

    x = {"x0": 0.0, "x1": 0.0, "x2": 0.0}
    run(frame[frame["site"] < 20])[0].groups[0].predict_one(x)
    before = memory()
    seconds, (model, crps) = timed(lambda: run(frame))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1024, 1)[sys.platform == "darwin"]
    held = memory()
    later, _ = timed(lambda: [group.predict_one(x) for group in model.groups.values()])
    sizes = [(size - before) / groups / 1e3 for size in (held, peak, memory())]
    print(json.dumps([seconds, *sizes, later, crps]))


def many_series(released, groups):
    def median_of(count, folder, threads):
        command = [
            sys.executable,
            __file__,
            "measure",
            f"--groups={groups}",
            f"--threads={threads}",
        ]
        environment = os.environ | {"PYTHONPATH": str(folder.resolve())}
        runs = [json.loads(subprocess.check_output(command, env=environment)) for _ in range(count)]
        return np.median(runs, axis=0)

    here = pathlib.Path(__file__).resolve().parents[1]
    found = {
        "the first release": median_of(1, released, 1),
        "now": median_of(REPEATS, here, 1),
        "now, on two threads": median_of(REPEATS, here, 2),
    }
    header = ["version", "seconds", "times as fast", "kB a group", "at the peak", "once used"]
    header += ["seconds for a forecast from each", "mean CRPS"]
    lines = [
        [name, f"{seconds:.1f}", f"{found['the first release'][0] / seconds:.1f}"]
        + [f"{size:.0f}" for size in sizes]
        + [f"{later:.1f}", f"{crps:.4f}"]
        for name, (seconds, *sizes, later, crps) in found.items()
    ]
    title = f"{groups:,} groups of {ROWS_PER_GROUP} rows and 3 features."
    report.publish(PAGE, "groups", f"{title}\n\n{report.table(header, lines)}")


def one_series():
    frame = simulate(50_000, 10)
    dicts = [(row, row.pop("y")) for row in frame.to_dict("records")]
    families = (rg.distributions.Normal(), rg.distributions.StudentT())
    lines = [compare(frame, dicts, family, delay) for family in families for delay in (None, 24)]
    header = ["family", "delay", "backtest, µs a row"]
    header += ["times as fast as River with the same scores", "as River with the CRPS alone"]
    header += ["largest relative gap in a score"]
    report.publish(PAGE, "series", report.table(header, lines))


def main():
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("section", choices=["series", "groups", "measure"])
    parser.add_argument("released", nargs="?", type=pathlib.Path)
    parser.add_argument("--groups", type=int, default=10_000)
    parser.add_argument("--threads", type=int, default=1, help="for the section measure")
    given = parser.parse_args()
    if given.section == "series":
        one_series()
    elif given.section == "measure":
        measure_groups(given.groups, given.threads)
    elif given.released is None or not (given.released / "river_gamlss").is_dir():
        parser.error("groups needs a folder that holds a release's river_gamlss/.")
    else:
        many_series(given.released, given.groups)


if __name__ == "__main__":
    main()
