"""Whether JointRegressor finds a known dependence, and what many targets cost.

python benchmarks/several_targets_simulated.py
"""

import math
import time
import tracemalloc

import numpy as np
import pandas as pd
import report
from scipy import stats

import river_gamlss as rg

PAGE = "benchmarks/several-targets.md"
CORRELATION = np.array([[1, 0.8, 0.3], [0.8, 1, -0.1], [0.3, -0.1, 1]])
ROWS, SEEDS = 4000, range(5)


def levels(rng, df=math.inf, rows=ROWS):
    draws = stats.multivariate_t(shape=CORRELATION, df=df).rvs(rows, random_state=rng)
    return stats.t(df).cdf(draws)


def learned(y, x, family=None, dependence=None):
    model = rg.JointRegressor(rg.GAMLSSRegressor(family), dependence)
    model.learn_many(pd.DataFrame({"x": x}), pd.DataFrame(y))
    return model


def constant(seed, df=math.inf, missing=0.0, rate=None, dependence=None, rows=ROWS):
    """The learned copula of three Normal targets that follow a feature, or of three counts."""
    rng = np.random.default_rng(seed)
    x, u = rng.uniform(-1, 1, rows), levels(rng, df, rows)
    y = stats.norm.ppf(u) + 3 * x[:, None] if rate is None else stats.poisson(rate).ppf(u)
    y[rng.random(y.shape) < missing] = math.nan
    family = None if rate is None else rg.distributions.Poisson()
    return learned(y, x, family, dependence).predict_dist_one({"x": 0.0}).params


def changing(seed, at, rows=ROWS):
    """The learned correlations at some values of x, where the true one is tanh(0.3 + x)."""
    rng = np.random.default_rng(seed)
    x, (first, noise) = rng.uniform(-1, 1, rows), rng.normal(size=(2, rows))
    true = np.tanh(0.3 + x)
    y = np.column_stack([first, true * first + np.sqrt(1 - true**2) * noise])
    model = learned(y + 3 * x[:, None], x, dependence=rg.dependence.Chain(["x"]))
    return [model.predict_dist_one({"x": value}).params["correlation"][0, 1] for value in at]


def tail_dependence(correlation, df):
    """The chance that one target is extreme given that the other is, in the limit."""
    if df == math.inf:
        return 0.0
    return 2 * stats.t(df + 1).cdf(-math.sqrt((df + 1) * (1 - correlation) / (1 + correlation)))


def recovery():
    def row(what, true, values):
        return [
            what,
            f"{true:.2f}",
            f"{np.mean(values):.2f}",
            f"{min(values):.2f} to {max(values):.2f}",
        ]

    rows = []
    for what, settings in {
        "Normal targets": {},
        "with 30% of the values missing": {"missing": 0.3},
        "Poisson counts of mean 1": {"rate": 1.0},
        "Poisson counts of mean 0.2": {"rate": 0.2},
    }.items():
        values = [constant(seed, **settings)["correlation"][0, 1] for seed in SEEDS]
        rows.append(row(f"Correlation, {what}", 0.8, values))
    fits = [constant(seed, df=4.0) for seed in SEEDS]
    rows.append(row("Degrees of freedom of a Student copula", 4, [fit["df"] for fit in fits]))
    tails = [tail_dependence(fit["correlation"][0, 1], fit["df"]) for fit in fits]
    rows.append(row("Its tail dependence", tail_dependence(0.8, 4), tails))
    at = (-0.9, 0.0, 0.9)
    for x, values in zip(at, np.transpose([changing(seed, at) for seed in SEEDS]), strict=True):
        rows.append(
            row(f"`Chain`: correlation tanh(0.3 + x) at x = {x:g}", np.tanh(0.3 + x), values)
        )
    header = ["what", "true", "learned, mean", "learned, range"]
    report.publish(PAGE, "recovery", report.table(header, rows))


def many(targets, dependence, rows=200):
    """Forecast and learn targets that all have correlation 0.3. Returns the model."""
    rng = np.random.default_rng(0)
    model = rg.JointRegressor(dependence=dependence)
    for x, shared in rng.normal(size=(rows, 2)).tolist():
        y = x + math.sqrt(0.3) * shared + math.sqrt(0.7) * rng.normal(size=targets)
        model.predict_one({"x": x})
        model.learn_one({"x": x}, dict(enumerate(y.tolist())))
    return model


def growth():
    rows = []
    for dependence in (rg.dependence.StudentCopula(), rg.dependence.Chain()):
        many(3, dependence, rows=30)
        for targets in (125, 250, 500):
            start = time.process_time()
            model = many(targets, dependence)
            seconds = time.process_time() - start
            tracemalloc.start()
            dist = model.clone(include_attributes=True).predict_dist_one({"x": 0.0})
            dist.logpdf(np.zeros(targets))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            least = np.linalg.eigvalsh(dist.params["correlation"])[0]
            spread = dist.sum().std / math.sqrt(0.7 * targets + 0.3 * targets**2)
            figures = f"{seconds * 5:.1f}", f"{peak / 1e6:.0f}", f"{least:.2f}", f"{spread:.2f}"
            rows.append([f"`{dependence!r}`", targets, *figures])
    header = [
        "dependence",
        "targets",
        "ms a row",
        "MB",
        "least eigenvalue",
        "sum's deviation over the true one",
    ]
    report.publish(PAGE, "growth", report.table(header, rows))


if __name__ == "__main__":
    recovery()
    growth()
