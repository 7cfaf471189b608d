"""Draw the manual's pictures from a simulated shop.

pip install "river_gamlss[examples]"
python examples/draw_plots.py [folder]
"""

import pathlib
import sys

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import river_gamlss as rg


def shop(hours=3000):
    """Heavy-tailed sales that spread out when the shop is busy. The price comes to matter more."""
    random = np.random.default_rng(0)
    time = pd.date_range("2024-03-01", periods=hours, freq="h")
    frame = pd.DataFrame(random.normal(size=(hours, 3)), time, ["price ($)", "rain", "noise"])
    frame["traffic"] = 1.5 * np.sin(2 * np.pi * np.arange(hours) / 24) + random.normal(
        0, 0.2, hours
    )
    mean = 20 + 6 * np.tanh(frame["traffic"]) - frame["rain"]
    mean -= np.linspace(0.5, 2.5, hours) * frame["price ($)"]
    frame["sales"] = mean + np.exp(0.3 + 0.4 * frame["traffic"]) * random.standard_t(4, hours)
    return frame


def draw_paths(ax, days=300):
    """The shop's sales in the 24 hours of a day, whose surprises last for some hours."""
    random, hours = np.random.default_rng(0), np.arange(24)
    covariance = 4 * 0.9 ** np.abs(hours - hours[:, None])
    usual = 20 - 6 * np.cos(2 * np.pi * (hours - 2) / 24)
    sales = pd.DataFrame(random.multivariate_normal(usual, covariance, days, method="cholesky"))
    model = rg.JointRegressor(dependence=rg.dependence.Chain())
    model.learn_many(sales[[]][:-1], sales[:-1])
    rg.plots.paths(model.predict_one({}), sales.iloc[-1], n=20, ax=ax)
    ax.set(xlabel="hour", ylabel="sales")


def draw_future(ax):
    """The hourly calls of docs/forecasting.md."""
    hours = pd.date_range("2026-03-02", periods=24 * 7 * 6, freq="h", name="time")
    daily = 60 - 40 * np.cos(2 * np.pi * (hours.hour - 2) / 24)
    usual = daily * np.where(hours.day_of_week < 5, 1, 0.6)
    calls = pd.Series(np.random.default_rng(0).poisson(usual), hours, name="calls")
    forecaster = rg.Forecaster(horizon=48, season=(24, 168))
    forecaster.learn_many(calls[:-72].to_frame(), target="calls")
    steps, shown = forecaster.forecast(), calls[-168:-24]
    rg.plots.forecast_fan(shown[:96], steps, observed=shown[96:], x=shown.index, ax=ax)


def main(folder=pathlib.Path(__file__).parent.parent / "docs" / "images"):
    def save(name, size, *drawings):
        figure = Figure(figsize=size, layout="constrained")
        for ax, draw in zip(
            figure.subplots(1, len(drawings), squeeze=False)[0], drawings, strict=True
        ):
            draw(ax)
        figure.savefig(pathlib.Path(folder, f"{name}.png"), dpi=80)

    frame, splines = shop(), {"traffic": rg.splines.BSpline()}
    results = {}
    for family in (rg.distributions.Normal(), rg.distributions.StudentT()):
        model = rg.GAMLSSRegressor(family, splines=splines, forget=0.001)
        result = rg.evaluation.backtest(model, frame, target="sales", warmup=300)
        results[type(family).__name__] = result
    save("fan-chart", (9, 3.2), lambda ax: rg.plots.fan_chart(result.forecasts[-96:], ax=ax))
    for plot in (rg.plots.pit_histogram, rg.plots.worm, rg.plots.coverage):
        panels = [
            lambda ax, plot=plot, name=name: plot(results[name].forecasts, ax=ax).set_title(name)
            for name in results
        ]
        save(plot.__name__.replace("_", "-"), (9, 3.4), *panels)
    save(
        "effect",
        (7.2, 3.2),
        *(
            lambda ax, name=name: rg.plots.effect(
                result.model, "traffic", frame.traffic, parameter=name, ax=ax
            )
            for name in ("mu", "sigma")
        ),
    )

    model, history = rg.GAMLSSRegressor(rg.distributions.StudentT(), forget=0.002), {}
    for day, rows in frame.groupby(frame.index.date):
        model.learn_many(rows.drop(columns="sales"), rows["sales"])
        history[day] = model.coefficients
    save("coefficients", (7, 3.2), lambda ax: rg.plots.coefficients(history, "mu", ax=ax))
    save("path", (7, 3.2), lambda ax: rg.plots.path(model, "mu", ax=ax))
    save("paths", (8, 3.2), draw_paths)
    save("forecast-fan", (9, 3.4), draw_future)


if __name__ == "__main__":
    main(*sys.argv[1:])
