"""Forecast the flow through a water pipe an hour ahead, beside two baselines, and draw it.

python examples/demo.py [fan_chart.png]
"""

import pathlib
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from river import datasets, linear_model

import river_gamlss as rg

LEVELS = np.arange(1, 100) / 100
WEEK = 168


def hourly_table():
    table = pd.DataFrame({"flow": [flow for _, flow in datasets.WaterFlow()]})
    table["last"] = table["flow"].shift()
    table["change"] = table["last"].diff()
    table["change_before"] = table["change"].shift()
    table["log_size_of_change"] = np.log(0.1 + table["change"].abs())
    return table.dropna().reset_index(drop=True)


def with_past_errors(points, flows):
    """A fair distribution for a point forecaster: its points plus the quantiles of its errors."""
    errors = flows - points
    return np.array([p + np.quantile(errors[:i] if i else 0, LEVELS) for i, p in enumerate(points)])


def bayesian_regression(X, changes):
    model, points = linear_model.BayesianLinearRegression(), []
    for x, change in zip(X.to_dict("records"), changes, strict=True):
        points.append(model.predict_one(x))
        model.learn_one(x, change)
    return np.array(points)


def crps_by_hour(quantiles, flows):
    errors = flows[:, None] - quantiles
    return 2 * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=1)


def draw(forecasts, scores, chart):
    """All hours, and the week whose score is the median of the weeks'."""
    weekly = scores[: len(scores) // WEEK * WEEK].reshape(-1, WEEK).mean(axis=1)
    first = WEEK * np.argsort(weekly)[len(weekly) // 2]
    week = forecasts[first : first + WEEK]
    figure, (whole, typical) = plt.subplots(2, figsize=(10, 5.4), layout="constrained")
    whole.plot(forecasts["observed"], color="black", linewidth=0.8)
    whole.axvspan(first, first + WEEK, alpha=0.2, linewidth=0)
    whole.set_ylabel("flow (litres a second)")
    whole.set_title("All hours", loc="right")
    rg.plots.fan_chart(week, x=week.index, ax=typical)
    typical.set(xlabel="hour", ylabel=whole.get_ylabel())
    typical.set_title("The week with the median score", loc="right")
    chart.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(chart, dpi=90)


def main(chart):
    table = hourly_table()
    flows, last = table["flow"].to_numpy(), table["last"].to_numpy()
    # The offset makes the model forecast the change from the last value.
    model = rg.GAMLSSRegressor(rg.distributions.StudentT(), offset={"mu": "last"})
    ours = rg.evaluation.backtest(model, table, target="flow", quantiles=LEVELS, progress=False)
    changes = bayesian_regression(table.drop(columns=["flow", "last"]), flows - last)
    quantiles = {
        "river_gamlss": ours.forecasts.filter(regex=r"^q0").to_numpy(),
        "repeating the last value": with_past_errors(last, flows),
        "River's BayesianLinearRegression": with_past_errors(last + changes, flows),
    }
    print(f"{len(table):,} hours of River's WaterFlow, each forecast before it was learned.")
    print("CRPS is the error of the whole distribution, MAE that of its median. Lower is better.\n")
    print(f"{'':34}{'CRPS':>8}{'MAE':>8}{'90% interval covers':>22}")
    for name, q in quantiles.items():
        crps, mae = crps_by_hour(q, flows).mean(), np.abs(flows - q[:, 49]).mean()
        coverage = np.mean((q[:, 4] <= flows) & (flows <= q[:, 94]))
        print(f"{name:34}{crps:8.3f}{mae:8.3f}{coverage:22.1%}")

    bands = ours.forecasts[["observed", "point", "q0.05", "q0.25", "q0.5", "q0.75", "q0.95"]]
    draw(bands, crps_by_hour(quantiles["river_gamlss"], flows), chart)
    print(f"\nThe fan chart is in {chart}")


if __name__ == "__main__":
    main(pathlib.Path(sys.argv[1] if len(sys.argv) > 1 else "output/fan_chart.png"))
