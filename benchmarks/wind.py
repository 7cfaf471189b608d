"""AutoGAMLSS on the wind track of GEFCom2014. It writes to docs/benchmarks/nonlinear.md.

    python benchmarks/wind.py DATA [--period test]
    python benchmarks/wind.py DATA --frames

DATA holds streams/gefcom2014_wind.csv.gz and published/gefcom2014_wind.csv. Each of ten farms has a
model, which forecasts a whole month from that month's wind forecasts and then learns its power.
`--frames` instead learns a year as one frame, with and without `joint=True`.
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
# The competition's tasks are numbered from October 2012. The first three were its trial.
FIRST_TASK = pd.Period("2012-10")
PERIODS = {"validation": range(1, 4), "test": range(4, 16)}


def features(wide, zone, month):
    speeds = np.hypot(wide["U100"], wide["V100"])
    # Within each month, as the next month's wind forecasts are not given.
    smooth = speeds.groupby(month).transform(lambda s: s.rolling(5, 1, center=True).mean())
    own, u, v = speeds[zone], wide["U100", zone], wide["V100", zone]
    X = smooth.add_prefix("mean speed at farm ")
    X["speed"], X["east"], X["north"] = own, u / own, v / own
    X["speed at 10 m"] = np.hypot(wide["U10", zone], wide["V10", zone])
    X["shear"], X["time"] = X["speed at 10 m"] / own, wide.index.time
    for hours in (-3, -2, -1, 1, 2, 3):
        X[f"speed {hours:+} h"] = own.groupby(month).shift(-hours).fillna(own)
    X["speed over 13 h"] = own.groupby(month).transform(lambda s: s.rolling(13, 1, True).mean())
    return X


def read(folder):
    table = pd.read_csv(folder / "streams/gefcom2014_wind.csv.gz", parse_dates=["TIMESTAMP"])
    return table.pivot(index="TIMESTAMP", columns="ZONEID")


def pinball(quantiles, y):
    """For each hour. Power is a share of the farm's capacity, so quantiles end at 0 and 1."""
    errors = y.to_numpy()[:, None] - np.clip(quantiles, 0, 1)
    return np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=1)


def losses(wide, tasks, zones=range(1, 11)):
    """The mean pinball loss of each hour that is scored, by task and farm."""
    month, found = (wide.index - pd.Timedelta(hours=1)).to_period("M"), []
    for zone in zones:
        X, y, model = features(wide, zone, month), wide["TARGETVAR", zone], rg.AutoGAMLSS()
        for period in month.unique():
            task, rows = (period - FIRST_TASK).n + 1, (month == period) & y.notna()
            if task in tasks:
                loss = pinball(model.predict_dist_many(X[rows]).quantile(LEVELS), y[rows])
                found.append(pd.DataFrame({"task": task, "zone": zone, "loss": loss}))
            if task >= tasks[-1]:
                break
            model.learn_many(X[rows], y[rows], joint=True)
    return pd.concat(found)


def frames(wide, zones=(1, 4, 7)):
    """Learn 2012 from the file's four columns, and forecast the next quarter as a whole."""
    found = []
    for zone, nonlinear, joint in itertools.product(zones, (True, False), (True, False)):
        table = wide.xs(zone, axis=1, level="ZONEID").dropna()
        past, future = table[:"2012"].copy(), table["2013-01":"2013-03"].copy()
        known, y, model = (
            past.pop("TARGETVAR"),
            future["TARGETVAR"],
            rg.AutoGAMLSS(nonlinear=nonlinear),
        )
        model.learn_many(past, known, joint=joint)
        own, *members = (
            pinball(each.predict_dist_many(future[past.columns]).quantile(LEVELS), y).mean()
            for each in (model, *model.models)
        )
        result = rg.evaluation.backtest(model, future, target="TARGETVAR", quantiles=LEVELS)
        by_row = pinball(result.forecasts.filter(regex="^q").to_numpy(), y).mean()
        climate = pinball(np.quantile(known, LEVELS), y).mean()
        found.append([nonlinear, joint, own, min(members), climate, by_row])
    means = pd.DataFrame(found).groupby([0, 1], sort=False).mean()
    headers = ["`nonlinear`", "`joint`", "whole frame", "best member", "climatology", "row by row"]
    rows = [[*key, *(f"{loss:.4f}" for loss in row)] for key, row in means.iterrows()]
    report.publish("benchmarks/nonlinear.md", "frames", report.table(headers, rows))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=pathlib.Path)
    parser.add_argument("--period", choices=PERIODS, default="validation")
    parser.add_argument("--frames", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rg.HealthWarning)
    wide, tasks = read(options.data), PERIODS[options.period]
    if options.frames:
        return frames(wide)
    ours = losses(wide, tasks).groupby("task")["loss"].mean()
    if options.period == "validation":
        return print(ours)
    board = pd.read_csv(options.data / "published/gefcom2014_wind.csv", index_col="Participant")
    board = board[[f"Task{task}" for task in tasks]].dropna()
    best = board.loc[board.mean(axis=1).nsmallest(2).index]
    rows = [["AutoGAMLSS", f"{ours.mean():.5f}", ""]]
    for place, (name, theirs) in zip(("first", "second"), best.iterrows(), strict=True):
        ahead = int((ours.to_numpy() < theirs.to_numpy()).sum())
        rows.append([f"{name}, {place}", f"{theirs.mean():.5f}", f"{ahead} of {len(tasks)}"])
    text = report.table(["forecaster", "pinball loss", "months with AutoGAMLSS ahead"], rows)
    return report.publish("benchmarks/nonlinear.md", "wind", text)


if __name__ == "__main__":
    main()
