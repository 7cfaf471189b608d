"""Surprise against River's supervised detectors, on real streams with injected faults.

    python benchmarks/anomalies.py FOLDER

FOLDER holds bike_hour.csv.gz and metro_traffic.csv.gz. It rewrites the tables of
docs/benchmarks/anomalies.md.
"""

import pathlib
import sys

import numpy as np
import pandas as pd
import report
from river import anomaly, linear_model, preprocessing

import river_gamlss as rg
from river_gamlss.anomaly import Surprise

PAGE = "benchmarks/anomalies.md"
ROWS, FIRST_SCORED, OUTAGE, FALSE_ALARMS = 12_000, 2_000, 60, 0.01


def bikes(folder):
    data = pd.read_csv(folder / "bike_hour.csv.gz")[:ROWS]
    weather = data[["temp", "hum", "windspeed", "weathersit"]]
    return _with_hours(weather, data.hr, data.workingday), data.cnt.to_numpy(float)


def traffic(folder):
    data = pd.read_csv(folder / "metro_traffic.csv.gz").drop_duplicates("date_time")[:ROWS]
    when = pd.to_datetime(data.date_time, format="%d-%m-%Y %H:%M")
    # Only the first hour of a holiday is marked.
    is_holiday = data.holiday.notna().groupby(when.dt.date).transform("any")
    X = _with_hours(data[["clouds_all"]], when.dt.hour, (when.dt.day_of_week < 5) & ~is_holiday)
    return X, data.traffic_volume.to_numpy(float)


def _with_hours(X, hour, is_working):
    hours = pd.get_dummies(hour.astype(str) + " " + is_working.astype(str))
    return X.join(hours).astype(float).to_dict("records")


def inject(y, seed=0):
    """The faulty targets, and what each row is."""
    rng, y, kind = np.random.default_rng(seed), y.copy(), np.full(len(y), "clean", dtype=object)
    added, scaled = rng.choice(np.arange(FIRST_SCORED, len(y)), (2, 50), replace=False)
    start = rng.integers(FIRST_SCORED, len(y) - OUTAGE)
    y[added] += np.round(rng.uniform(0.5, 2, 50) * y.std())
    y[scaled] = np.round(y[scaled] * rng.uniform(2, 4, 50) ** rng.choice([-1, 1], 50))
    y[start : start + OUTAGE] = 0
    kind[added], kind[scaled], kind[start : start + OUTAGE] = "added", "scaled", "outage"
    return y, kind


def detectors():
    def model():
        family = rg.distributions.NegativeBinomial()
        return rg.GAMLSSRegressor(family, solver=rg.solvers.RLS(), forget=1 / 2000)

    def predictive(regressor):
        # At the default n_std, more than 1% of the rows tie at the highest score.
        return anomaly.PredictiveAnomalyDetection(regressor, n_std=100, warmup_period=500)

    linear = preprocessing.StandardScaler() | linear_model.LinearRegression()
    return {
        "`Surprise`, `decline=4`": Surprise(model(), decline=4),
        "`Surprise`": Surprise(model()),
        "`PredictiveAnomalyDetection`, the same model": predictive(model()),
        "`PredictiveAnomalyDetection`, River's linear model": predictive(linear),
        "`GaussianScorer`": anomaly.GaussianScorer(),
        "`GaussianScorer`, last 168 rows": anomaly.GaussianScorer(window_size=168),
    }


def run(detector, X, y):
    scores = []
    for x, target in zip(X, y.tolist(), strict=True):
        scores.append(detector.score_one(x, target))
        detector.learn_one(x, target)
    return np.array(scores)


def caught(folder):
    rows = []
    for stream in (bikes, traffic):
        X, y = stream(folder)
        y, kind = inject(y)
        kind = kind[FIRST_SCORED:]
        for name, detector in detectors().items():
            scores = run(detector, X, y)[FIRST_SCORED:]
            flags = scores > np.quantile(scores[kind == "clean"], 1 - FALSE_ALARMS)
            counts = [flags[kind == fault].sum() for fault in ("added", "scaled", "outage")]
            rows.append([stream.__name__, name, *counts, f"{flags[kind != 'clean'].mean():.0%}"])
    header = ["Stream", "Detector", "Added, of 50", "Scaled, of 50", "Outage, of 60", "All"]
    return report.table(header, rows)


def false_alarms(n=100_000):
    rng, rows, D = np.random.default_rng(0), [], rg.distributions
    for family, shape in [(D.Normal(), {}), (D.StudentT(), {"nu": 4}), (D.NegativeBinomial(), {})]:
        x = rng.normal(size=n)
        y = family(mu=np.exp(3 + x / 2) if "Neg" in repr(family) else 3 * x,
                   sigma=np.exp(0.3 * x - 1), **shape).sample(1, rng)[:, 0]  # fmt: skip
        for decline in (None, 4):
            detector = Surprise(rg.GAMLSSRegressor(family), decline=decline)
            scores = run(detector, [{"x": value} for value in x.tolist()], y)
            shares = [f"{np.mean(scores >= s):.3%}" for s in (1, 2, 3)]
            rows.append([type(family).__name__, decline, *shares])
    header = ["Family", "`decline`", "Score 1 (10%)", "Score 2 (1%)", "Score 3 (0.1%)"]
    return report.table(header, rows)


if __name__ == "__main__":
    report.publish(PAGE, "caught", caught(pathlib.Path(sys.argv[1])))
    report.publish(PAGE, "false alarms", false_alarms())
