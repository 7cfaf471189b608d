"""AutoGAMLSS on the wind track of GEFCom2014. It writes to docs/benchmarks/nonlinear.md.

    python benchmarks/wind.py DATA [--period test]

DATA holds streams/gefcom2014_wind.csv.gz and published/gefcom2014_wind.csv. Each of ten farms has a
model, which forecasts a whole month from that month's wind forecasts and then learns its power.
"""

import argparse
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


def new_model():
    return rg.AutoGAMLSS(rg.distributions.Censored(rg.distributions.Logistic(), low=0, high=1))


def losses(folder, tasks, zones=range(1, 11), new_model=new_model):
    """The mean pinball loss of each hour that is scored, by task and farm."""
    table = pd.read_csv(folder / "streams/gefcom2014_wind.csv.gz", parse_dates=["TIMESTAMP"])
    wide = table.pivot(index="TIMESTAMP", columns="ZONEID")
    month, found = (wide.index - pd.Timedelta(hours=1)).to_period("M"), []
    for zone in zones:
        X, y, model = features(wide, zone, month), wide["TARGETVAR", zone], new_model()
        for period in month.unique():
            task, rows = (period - FIRST_TASK).n + 1, (month == period) & y.notna()
            if task in tasks:
                dist = model.predict_dist_many(X[rows])
                errors = y[rows].to_numpy()[:, None] - dist.quantile(LEVELS)
                loss = np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=1)
                found.append(pd.DataFrame({"task": task, "zone": zone, "loss": loss}))
            if task >= tasks[-1]:
                break
            model.learn_many(X[rows], y[rows], joint=True)
    return pd.concat(found)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=pathlib.Path)
    parser.add_argument("--period", choices=PERIODS, default="validation")
    options = parser.parse_args()
    warnings.simplefilter("ignore", rg.HealthWarning)
    tasks = PERIODS[options.period]
    ours = losses(options.data, tasks).groupby("task")["loss"].mean()
    board = pd.read_csv(options.data / "published/gefcom2014_wind.csv", index_col="Participant")
    board = board[[f"Task{task}" for task in tasks]].dropna()
    best = board.loc[board.mean(axis=1).nsmallest(2).index]
    rows = [["AutoGAMLSS", f"{ours.mean():.5f}", ""]]
    for place, (name, theirs) in zip(("first", "second"), best.iterrows(), strict=True):
        ahead = int((ours.to_numpy() < theirs.to_numpy()).sum())
        rows.append([f"{name}, {place}", f"{theirs.mean():.5f}", f"{ahead} of {len(tasks)}"])
    text = report.table(["forecaster", "pinball loss", "months with AutoGAMLSS ahead"], rows)
    if options.period == "test":
        report.publish("benchmarks/nonlinear.md", "wind", text)
    else:
        print(text)


if __name__ == "__main__":
    main()
