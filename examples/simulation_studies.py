"""The simulations of Hirsch, Berrisch and Ziel (arXiv:2407.08750): start, time and forgetting.

python examples/simulation_studies.py [--runs 10] [--output output]
"""

import argparse
import pathlib
import time

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from tqdm import tqdm

import river_gamlss as rg

ROWS, INITIAL = 10_000, 2000
SOLVERS = {"RLS": rg.solvers.RLS(), "LASSO": rg.solvers.Lasso()}
COLOURS = {"LASSO": "C0", "RLS": "C1"}
STAGES = {"joint fit": "o--", "at the end": "o-"}
FORGETS = [0.0, *(2.0**power for power in range(-11, -2))]


def new_model(**arguments):
    family = rg.distributions.Normal(sigma_link=rg.links.Softplus(shift=0.5))
    return rg.GAMLSSRegressor(family, **arguments)


def as_frame(dataset):
    features, targets = zip(*dataset, strict=True)
    return pd.DataFrame(features), np.array(targets)


def initial_sample_size(seed):
    """How far the coefficients are from the truth, after the joint fit and after all rows."""
    dataset = rg.datasets.Simulated(ROWS, seed=seed)
    (X, y), truth = as_frame(dataset), pd.DataFrame(next(dataset.truth())["coefficients"])
    for size in 2 ** np.arange(7, 14):
        for name, solver in SOLVERS.items():
            model = new_model(solver=solver)
            for stage, rows in (("joint fit", slice(size)), ("at the end", slice(size, None))):
                model.learn_many(X[rows], y[rows], joint=stage == "joint fit")
                errors = (pd.DataFrame(model.coefficients) - truth).abs().sum()
                yield {"size": size, "solver": name, "stage": stage, **errors}


def time_against_features(seed):
    for count in 2 ** np.arange(2, 9):
        X, y = as_frame(rg.datasets.Simulated(INITIAL + 1000, count, seed=seed))
        later = list(zip(X[INITIAL:].to_dict("records"), y[INITIAL:], strict=True))
        for name, solver in SOLVERS.items():
            model, started = new_model(solver=solver), time.process_time()
            model.learn_many(X[:INITIAL], y[:INITIAL], joint=True)
            fitted = time.process_time()
            for x, target in later:
                model.learn_one(x, target)
            update = (time.process_time() - fitted) / len(later)
            yield {"features": count, "solver": name, "fit": fitted - started, "update": update}


def forgetting(seed):
    X, y = as_frame(rg.datasets.Simulated(ROWS, change_every=1000, seed=seed))
    for forget in FORGETS:
        model = new_model(forget=forget)
        model.learn_many(X[:INITIAL], y[:INITIAL], joint=True)
        scores = rg.metrics.CRPS() + rg.metrics.LogScore()
        for x, target in zip(X[INITIAL:].to_dict("records"), y[INITIAL:], strict=True):
            scores.update(target, model.predict_one(x))
            model.learn_one(x, target)
        yield {"forget": forget, "CRPS": scores[0].get(), "log score": scores[1].get()}


def run(runs):
    """The three studies' tables, as means over the runs."""
    # Keep compilation out of the timings.
    next(time_against_features(seed=0))

    def means(study, *keys):
        seeds = tqdm(range(runs), desc=study.__name__, unit="run", disable=None)
        rows = pd.DataFrame([row for seed in seeds for row in study(seed)])
        return rows.groupby(list(keys)).mean()

    return (
        means(initial_sample_size, "solver", "stage", "size"),
        means(time_against_features, "solver", "features"),
        means(forgetting, "forget"),
    )


def draw(sizes, times, forgets):
    figure = Figure(figsize=(11, 6.2), layout="constrained")
    (mu, fit, crps), (sigma, update, log_score) = figure.subplots(2, 3, sharex="col")
    sigma.sharey(mu)
    update.sharey(fit)
    for name, colour in COLOURS.items():
        for ax, column in ((mu, "mu"), (sigma, "sigma")):
            for stage, style in STAGES.items():
                ax.loglog(sizes[column][name, stage], style, color=colour, label=f"{name}, {stage}")
            ax.set_ylabel(f"summed error of {column}'s coefficients")
        fit.loglog(times["fit"][name], STAGES["joint fit"], color=colour, label=name)
        update.loglog(times["update"][name], "o-", color=colour)
    fit.set_ylabel(f"seconds for a joint fit of {INITIAL:,} rows")
    update.set_ylabel("seconds to learn one more row")
    mu.set_yticks([0.1, 0.3, 1, 3], ["0.1", "0.3", "1", "3"])
    for ax, table, label in ((sigma, sizes, "rows in the joint fit"), (update, times, "features")):
        ticks = table.index.levels[-1]
        ax.set_xticks(ticks, map(str, ticks))
        ax.set_xlabel(label)
    memories = [f"{1 / forget:.0f}" if forget else "all" for forget in forgets.index]
    for ax, column in ((crps, "CRPS"), (log_score, "log score")):
        ax.plot(memories[::-1], forgets[column].to_numpy()[::-1], "o-", color=COLOURS["LASSO"])
        ax.set_ylabel(f"{column} of the LASSO")
    log_score.set_xlabel("memory in rows, 1 / forget")
    for ax, title in ((mu, "The start"), (fit, "Time"), (crps, "Forgetting")):
        ax.set_title(title)
    for ax in figure.axes:
        ax.minorticks_off()
        ax.tick_params("x", rotation=45)
    mu.legend(frameon=False)
    fit.legend(frameon=False)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--output", type=pathlib.Path, default="output")
    options = parser.parse_args()

    sizes, times, forgets = run(options.runs)
    for table in (sizes, times, forgets):
        print(table.to_string(), end="\n\n")
    print(f"The lowest CRPS is at forget = 1/{1 / forgets['CRPS'].idxmin():.0f}.")
    options.output.mkdir(parents=True, exist_ok=True)
    draw(sizes, times, forgets).savefig(options.output / "simulation.png", dpi=80)


if __name__ == "__main__":
    main()
