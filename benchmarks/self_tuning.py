"""Ensembles, measured. It writes to docs/benchmarks/ensembles.md.

python benchmarks/self_tuning.py [change_points | recalibration]
"""

import argparse

import numpy as np
import pandas as pd
import report

import river_gamlss as rg

FORGETS = {"0": 0.0, **{f"2^-{k}": 2.0**-k for k in range(11, 2, -1)}}
INTERVALS = (0.5, 0.8, 0.95)
SEEDS = (1, 2, 3)
ROWS, FIRST_SCORED = 10_000, 50


def show(name, headers, rows):
    cells = [[f"{cell:.3f}" if isinstance(cell, float) else cell for cell in row] for row in rows]
    report.publish("benchmarks/ensembles.md", name, report.table(headers, cells))


def scores(model, rows, intervals=()):
    """The mean CRPS and coverages of forecasts made before each row."""
    frame = pd.DataFrame([{**x, "y": y} for x, y in rows])
    ends = [0.5 + side * level for level in intervals for side in (-0.5, 0.5)]
    result = rg.evaluation.backtest(model, frame, target="y", quantiles=ends, warmup=FIRST_SCORED)
    return result.scores[["crps", *(f"coverage{level}" for level in intervals)]].iloc[0].tolist()


def change_points():
    table = []
    for seed in SEEDS:
        rows = list(rg.datasets.Simulated(ROWS, 10, change_every=1000, seed=seed))
        fixed = {name: scores(rg.GAMLSSRegressor(forget=f), rows)[0] for name, f in FORGETS.items()}
        best, (auto,) = min(fixed, key=fixed.get), scores(rg.AutoGAMLSS(), rows)
        table.append([seed, best, fixed[best], auto, auto / fixed[best]])
    headers = ["seed", "best forget", "its CRPS", "AutoGAMLSS", "ratio"]
    show("change_points", headers, table)


def skewed_and_drifting(seed, n=ROWS):
    """Log-normal errors, while the level, a slope and the spread all move."""
    random, clock = np.random.default_rng(seed), np.linspace(0, 1, n)
    x, errors = random.normal(size=(n, 2)), random.lognormal(0, 0.9, n) - 1
    y = 2 * clock + (1 + np.sin(6 * clock)) * x[:, 0] + x[:, 1] + (1 + 2 * clock) * errors
    return [({"a": a, "b": b}, target) for (a, b), target in zip(x.tolist(), y, strict=True)]


def correct(seed, n=ROWS):
    """What the default model assumes."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(n, 2))
    y = random.normal(x.sum(axis=1), np.exp(0.3 * x[:, 0]))
    return [({"a": a, "b": b}, target) for (a, b), target in zip(x.tolist(), y, strict=True)]


def recalibration():
    table = []
    for name, stream in {"skewed, drifting": skewed_and_drifting, "correct": correct}.items():
        for seed in SEEDS:
            rows = stream(seed)
            plain = scores(rg.GAMLSSRegressor(), rows, INTERVALS)
            mended = scores(rg.ensemble.Recalibrated(rg.GAMLSSRegressor()), rows, INTERVALS)
            pairs = zip(plain[1:], mended[1:], strict=True)
            coverages = [f"{100 * before:.1f} → {100 * after:.1f}" for before, after in pairs]
            table.append([name, seed, *coverages, mended[0] / plain[0]])
    headers = ["data", "seed", *(f"{level:.0%}" for level in INTERVALS), "CRPS ratio"]
    show("recalibration", headers, table)


def main():
    parts = {part.__name__: part for part in (change_points, recalibration)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts, nargs="?")
    chosen = parser.parse_args().part
    for part in [parts[chosen]] if chosen else parts.values():
        part()


if __name__ == "__main__":
    main()
