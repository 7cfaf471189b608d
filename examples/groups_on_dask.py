"""Backtest one model for each of many simulated meters on a Dask cluster.

    pip install "river_gamlss[dask]"
    python examples/groups_on_dask.py

The workers make the data a week at a time, as `dd.read_parquet` would read it. For a real cluster,
pass its address to `Client`.
"""

import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.distributed import Client, LocalCluster

import river_gamlss as rg

HOURS = 7 * 24


def week(number, meters):
    """Each meter has its own base load and its own response to the cold."""
    base, heating = np.random.default_rng(0).uniform([[5], [0]], [[50], [2]], (2, meters))
    random = np.random.default_rng(1 + number)
    hour = np.repeat(np.arange(number * HOURS, (number + 1) * HOURS), meters)
    meter = np.tile(np.arange(meters), HOURS)
    cold = 8 + 5 * np.cos(2 * np.pi * hour / 24) + random.normal(0, 2, len(hour))
    load = random.normal(base[meter] + heating[meter] * cold, np.exp(0.1 * cold))
    time = pd.Timestamp("2024-01-01") + pd.to_timedelta(hour, unit="h")
    return pd.DataFrame({"meter": meter, "cold": cold, "load": load}, index=time)


def main(meters=200, weeks=8):
    frame = dd.from_map(week, range(weeks), meters=meters)
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        result = rg.evaluation.backtest(
            rg.GAMLSSRegressor(),
            frame,
            target="load",
            by="meter",
            delay=24,
            warmup=HOURS,
            client=client,
        )
        # The forecasts stay on the cluster, so take what is needed while it is up.
        first_meter = result.forecasts[result.forecasts["meter"] == 0].compute()

    print(first_meter[["observed", "point", "q0.05", "q0.95"]].tail(3).round(1), end="\n\n")
    print(result.scores[["crps", "coverage0.5", "coverage0.9"]].describe().round(3), end="\n\n")
    print("Meter 0 on a cold hour:", result.model.predict_one({"meter": 0, "cold": 15}).dist)
    return result.scores


if __name__ == "__main__":
    main()
