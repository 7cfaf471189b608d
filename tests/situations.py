"""Streams composed at random from ordinary situations, and a verdict on a model that learns one."""

import dataclasses
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import river_gamlss as rg

ROWS = 1200
# A forecast is absurd this many of the target's ranges beyond its range.
ABSURD = 3
# On the scale of the link, where the noise is 0.25.
FLAG_EFFECT = 2.0
FORGETS = [0.0, 0.001, 0.01, 0.05, 0.25]
SOLVERS = ["RLS", "Lasso", "Ridge", "ElasticNet"]
FAMILIES = {
    "real": ["Normal", "StudentT", "JohnsonSU"],
    "positive": ["Gamma", "LogNormal"],
    "count": ["Poisson", "NegativeBinomial", "ZeroInflatedPoisson"],
    "with zeros": ["ZeroAdjustedGamma"],
    "share": ["Beta"],
}


@dataclasses.dataclass
class Stream:
    random: np.random.Generator
    X: pd.DataFrame
    eta: np.ndarray
    # The rows whose target is 0, where the target can be.
    is_off: np.ndarray

    def stretch(self, shortest=60, longest=400):
        start = self.random.integers(ROWS - 2 * shortest)
        return slice(start, start + self.random.integers(shortest, longest))

    def add(self, name, values, effect):
        self.X[name] = values
        self.eta += effect


def blocks_of_a_category(s):
    level = np.repeat(s.random.integers(5, size=ROWS // 100), 100)
    s.eta += s.random.normal(0, 0.4, 5)[level]
    s.X[[f"zone{k}" for k in range(5)]] = np.eye(5)[level]


def rare_and_late_levels(s):
    for k in range(4):
        is_level = (s.random.random(ROWS) < 0.01) & (np.arange(ROWS) > s.random.integers(ROWS))
        s.add(f"rare{k}", 1.0 * is_level, s.random.normal(0, 0.5) * is_level)


def stuck_sensor(s):
    values, stuck = s.random.normal(size=ROWS), s.stretch(100, 900)
    values[stuck] = values[stuck.start]
    s.add("stuck", 20 + 3 * values, 0.2 * values)


def late_sensor(s):
    values, start = s.random.normal(size=ROWS), s.random.integers(100, 900)
    before = s.random.choice([0.0, np.nan])
    s.add("late", np.where(np.arange(ROWS) < start, before, 50 + 5 * values), 0.2 * values)


def run_of_zeros(s):
    s.is_off[s.stretch()] = True


def launch(s):
    start = s.random.integers(50, 600)
    s.is_off[:start] = True
    if s.random.random() < 0.5:
        s.X["launched"] = 1.0 * (np.arange(ROWS) >= start)


def outage(s):
    rows = s.stretch(20, 80)
    s.is_off[rows] = True
    s.X.iloc[rows, 0] = s.random.choice([0.0, np.nan])


def spikes_without_a_flag(s):
    s.eta += 2.0 * (s.random.random(ROWS) < s.random.uniform(0.005, 0.03))


def promotions(s):
    spend = np.where(np.arange(ROWS) % 97 == 96, s.random.uniform(20, 30), s.random.random(ROWS))
    s.add("spend", spend, 0.05 * spend)


def gaps_in_time(s):
    time = np.cumsum(np.where(s.random.random(ROWS) < 0.003, s.random.uniform(500, 5000), 1.0))
    s.add("time", 1.7e9 + 3600 * time, s.random.uniform(-0.5, 0.5) * time / time[-1])


def unknown_values(s):
    s.X.loc[s.random.random(ROWS) < s.random.uniform(0.02, 0.4), "x"] = np.nan


def sorted_rows(s):
    size = np.sort(s.random.lognormal(0, 1, ROWS))[:: s.random.choice([-1, 1])]
    s.add("size", size, 0.2 * np.log(size))


SITUATIONS = [
    blocks_of_a_category, rare_and_late_levels, stuck_sensor, late_sensor, run_of_zeros, launch,
    outage, spikes_without_a_flag, promotions, gaps_in_time, unknown_values, sorted_rows,
]  # fmt: skip


def targets(kind, s):
    noisy = s.eta + s.random.normal(0, 0.25, ROWS)
    if kind == "positive":
        return 100 * np.exp(noisy)
    if kind == "share":
        return expit(noisy - 1)
    if kind == "count":
        return s.random.poisson(s.random.choice([0.5, 5, 500]) * np.exp(s.eta)) * ~s.is_off
    if kind == "with zeros":
        return np.exp(noisy) * (s.random.random(ROWS) < 0.8) * ~s.is_off
    return (100 + 20 * noisy) * ~s.is_off


def trial(seed):
    """What was drawn, how far the forecasts went, and what share of the flag's effect they have."""
    random = np.random.default_rng(seed)
    X = pd.DataFrame(random.normal(size=(ROWS, 2)), columns=["x", "noise"])
    s = Stream(random, X, 0.3 * X["x"].to_numpy(), np.zeros(ROWS, dtype=bool))
    chosen = random.choice(SITUATIONS, random.integers(1, 5), replace=False)
    for situation in chosen:
        situation(s)
    period = random.integers(15, 60)
    is_flagged = np.arange(ROWS) % period == period - 1
    s.add("flag", 1.0 * is_flagged, FLAG_EFFECT * is_flagged)
    kind = str(random.choice(list(FAMILIES)))
    family, solver, forget = (random.choice(c).item() for c in (FAMILIES[kind], SOLVERS, FORGETS))
    y = targets(kind, s).astype(float)

    model = rg.GAMLSSRegressor(
        getattr(rg.distributions, family)(), solver=getattr(rg.solvers, solver)(), forget=forget
    )
    # The flag is judged on the rows before its last few, wherever the stream has long been on.
    checks = [i for i in np.flatnonzero(is_flagged) if i > 6 * period]
    checks = [i for i in checks if not s.is_off[i - 5 * period : i + 1].any()][-5:]
    points, shares, start = [], [], 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rg.HealthWarning)
        for stop in [*checks, ROWS]:
            points += model._predict_then_learn(X[start:stop], y[start:stop], 0)[0].tolist()
            shares += [flag_share(model, kind, X.iloc[stop].to_dict())] if stop < ROWS else []
            start = stop
    points = np.array(points[10:])
    return {
        "seed": seed,
        "model": f"{family}, {solver}, forget={forget}",
        "situations": ", ".join(situation.__name__ for situation in chosen),
        "beyond": max(points.max() - y.max(), y.min() - points.min()) / np.ptp(y),
        "flag": np.median(shares) if shares else np.nan,
    }


def flag_share(model, kind, x):
    with_flag, without = (float(model.predict_one(x | {"flag": flag})) for flag in (1.0, 0.0))
    if kind == "real":
        return (with_flag - without) / 20 / FLAG_EFFECT
    odds = (1 - without) / (1 - with_flag) if kind == "share" else 1.0
    return np.log(with_flag / without * odds) / FLAG_EFFECT


def is_absurd(result):
    return not result["beyond"] <= ABSURD


def misses_the_flag(result):
    return result["flag"] < 0.5
