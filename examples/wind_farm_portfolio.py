"""Forecast the summed output of five simulated wind farms, which the same weather surprises.

    python examples/wind_farm_portfolio.py [picture.png]

Each farm has its own wind forecast, and stands still or runs at capacity part of the time. Adding
up the farms as if their errors were independent gives intervals that are far too narrow.
"""

import sys

import numpy as np
import pandas as pd

import river_gamlss as rg

CAPACITIES = {"dune": 30, "heath": 45, "marsh": 20, "ridge": 60, "shoal": 80}


def weather(hours):
    """The forecast wind at each farm, and each farm's output as a share of its capacity."""
    random, shape = np.random.default_rng(0), (hours, len(CAPACITIES))
    wind = random.gamma(5, 1.5, (hours, 1)) * random.uniform(0.8, 1.2, shape)
    error = random.normal(0, 1.2, (hours, 1)) + random.normal(0, 0.6, shape)
    output = np.clip((wind + error - 3) / 9, 0, 1)
    X = pd.DataFrame(wind, columns=[f"wind at {farm}" for farm in CAPACITIES])
    return X, pd.DataFrame(output, columns=list(CAPACITIES))


def main(picture=None, history=2000, hours=300):
    X, y = weather(history + hours)
    family = rg.distributions.Censored(rg.distributions.Normal(), low=0, high=1)
    model = rg.JointRegressor(
        {farm: rg.GAMLSSRegressor(family, features=[f"wind at {farm}"]) for farm in CAPACITIES}
    )
    model.learn_many(X[:history], y[:history])

    hits, random = [], np.random.default_rng(1)
    for x, output in zip(
        X[history:].to_dict("records"), y[history:].to_dict("records"), strict=True
    ):
        dist = model.predict_one(x).dist
        apart = sum(
            size * dist.margins[farm].sample(500, random) for farm, size in CAPACITIES.items()
        )
        intervals = dist.sum(CAPACITIES).interval(0.9), np.quantile(apart, [0.05, 0.95])
        total = sum(size * output[farm] for farm, size in CAPACITIES.items())
        hits.append([low <= total <= high for low, high in intervals])
        model.learn_one(x, output)

    joint, independent = np.mean(hits, axis=0)
    print(f"The 90% interval of the total covers {joint:.0%} of the hours.")
    print(f"With the farms taken as independent, it covers {independent:.0%}.")
    if picture:
        rg.plots.paths(dist, output).figure.savefig(picture)
    return joint, independent


if __name__ == "__main__":
    main(*sys.argv[1:2])
