"""Time beside the rivals, with accuracy. It rewrites the tables of docs/benchmarks/speed.md.

    python benchmarks/speed.py [DE.csv] [--only per_row ...]

Contenders take turns within one run, on one thread, and each figure is a median over the turns.
"""

import os

os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import argparse
import contextlib
import copy
import datetime
import functools
import pathlib
import re
import subprocess
import sys
import tempfile
import time
import tracemalloc
from concurrent import futures

import fleet
import numba
import numpy as np
import pandas as pd
import report
import rivals
from matplotlib.figure import Figure
from river import evaluate, linear_model, metrics, preprocessing
from sklearn.preprocessing import SplineTransformer

import river_gamlss as rg

ROOT, FIRST_RELEASE = pathlib.Path(__file__).resolve().parents[1], "a73e7d0"
CURVED = ["residual_load", "eua", "gas", "coal", "oil"]


def medians(jobs, turns=9):
    """Each job's median seconds. A job is a pair: what prepares a turn, and what is timed."""
    seconds = {name: [] for name in jobs}
    for _ in range(turns):
        for name, (prepare, run) in jobs.items():
            subject, started = prepare(), time.perf_counter()
            run(subject)
            seconds[name].append(time.perf_counter() - started)
    return {name: np.median(values) for name, values in seconds.items()}


def forecasts_of(model, rows):
    forecasts = []
    for x, y in rows:
        forecasts.append(model.predict_one(x))
        model.learn_one(x, y)
    return forecasts


def learned(model, rows):
    for x, y in rows:
        model.learn_one(x, y)
    return model


def race(contenders, turns):
    """Microseconds to predict and learn a row, for pairs of a model and its rows."""

    def job(model, rows):
        def run(model):
            for x, y in rows:
                model.predict_one(x)
                model.learn_one(x, y)

        is_kept = isinstance(model, rivals.MinimalUpdate | rivals.VowpalWabbit)
        return lambda: model if is_kept else copy.deepcopy(model), run

    seconds = medians({name: job(*pair) for name, pair in contenders.items()}, turns)
    return {name: 1e6 * seconds[name] / len(rows) for name, (_, rows) in contenders.items()}


def accuracy(model, rows, family):
    """MAE and CRPS, where the model has them."""
    forecasts, y = forecasts_of(copy.deepcopy(model), rows), np.array([y for _, y in rows])
    if isinstance(model, rivals.Ondil):
        dist = family(**dict(zip(model.names, np.transpose(forecasts), strict=True)))
    elif isinstance(model, rg.GAMLSSRegressor):
        dist = family(**pd.DataFrame([forecast.dist.params for forecast in forecasts]))
    else:
        return np.array([np.abs(y - forecasts).mean(), np.nan])
    return np.array([np.abs(y - dist.median).mean(), dist.crps(y).mean()])


def cells(values):
    return ["" if np.isnan(value) else f"{value:.3f}" for value in values]


def simulated(count, width=10):
    rows = list(rg.datasets.Simulated(count, width, seed=1))
    return rows, pd.DataFrame([x for x, _ in rows]), np.array([y for _, y in rows])


def per_row(_):
    rows, X, y = simulated(4000)
    first, later, arrays = rows[:2000], rows[2000:], list(zip(X.to_numpy(), y, strict=True))[2000:]
    models = {
        "`GAMLSSRegressor(solver=RLS())`": rg.GAMLSSRegressor(solver=rg.solvers.RLS()),
        "`GAMLSSRegressor()`": rg.GAMLSSRegressor(),
        "River's scaler and `LinearRegression`": preprocessing.StandardScaler()
        | linear_model.LinearRegression(),
        "River's `BayesianLinearRegression`": linear_model.BayesianLinearRegression(),
    }
    contenders = {name: (learned(model, first), later) for name, model in models.items()}
    ondil = rivals.Ondil("Normal").fit(X[:2000].to_numpy(), y[:2000])
    scores = {name: accuracy(*pair, rg.distributions.Normal()) for name, pair in contenders.items()}
    scores["ondil, LASSO"] = accuracy(ondil, arrays, rg.distributions.Normal())
    contenders["ondil, LASSO"] = ondil, arrays[:50]
    wabbit = learned(rivals.VowpalWabbit(), rivals.VowpalWabbit.lines(first))
    errors = forecasts_of(wabbit, wabbit.lines(later)) - y[2000:]
    scores["Vowpal Wabbit"] = [np.abs(errors).mean(), np.nan]
    contenders["Vowpal Wabbit"] = wabbit, wabbit.lines(later)
    contenders["the minimal update"] = rivals.MinimalUpdate(list(X), 2, 11), later
    times = race(contenders, 31)
    river = times["River's scaler and `LinearRegression`"]
    return report.table(
        ["model", "µs a row", "times River's", "times the minimal update", "MAE", "CRPS"],
        [
            [
                name,
                f"{t:,.1f}",
                f"{t / river:.2f}",
                f"{t / times['the minimal update']:,.1f}",
                *cells(scores.get(name, [np.nan] * 2)),
            ]
            for name, t in times.items()
        ],
    )


def first_rows(_):
    rows, _, y = simulated(200, 3)
    makers = {
        "`GAMLSSRegressor()`": rg.GAMLSSRegressor,
        "`GAMLSSRegressor(StudentT())`": lambda: rg.GAMLSSRegressor(rg.distributions.StudentT()),
        "River's scaler and `LinearRegression`": lambda: (
            preprocessing.StandardScaler() | linear_model.LinearRegression()
        ),
    }
    errors = {name: np.abs(y - forecasts_of(make(), rows)).mean() for name, make in makers.items()}
    jobs = {(n, "rows"): (make, lambda m: forecasts_of(m, rows)) for n, make in makers.items()}
    jobs |= {
        (n, "new"): (lambda make=make: make, lambda make: make()) for n, make in makers.items()
    }
    seconds, river = medians(jobs, 101), "River's scaler and `LinearRegression`"
    lines = []
    for name in makers:
        spent, new = seconds[name, "rows"], seconds[name, "new"]
        ratios = (
            spent / seconds[river, "rows"],
            (spent + new) / (seconds[river, "rows"] + seconds[river, "new"]),
        )
        lines.append(
            [name, f"{1e3 * spent:.2f}", *(f"{r:.2f}" for r in ratios), f"{errors[name]:.3f}"]
        )
    return report.table(["model", "ms", "times River's", "with constructing both", "MAE"], lines)


def penalties(_):
    rows, _, y = simulated(3000, 200)
    solvers = [rg.solvers.Lasso(), rg.solvers.Ridge(), rg.solvers.ElasticNet()]
    seconds, scores = {solver: [] for solver in solvers}, {}
    for _ in range(5):
        for solver in solvers:
            model, stamps, forecasts = rg.GAMLSSRegressor(solver=solver), [time.perf_counter()], []
            for x, target in rows:
                forecasts.append(model.predict_one(x))
                model.learn_one(x, target)
                stamps.append(time.perf_counter())
            seconds[solver].append(np.diff(stamps))
            scores[solver] = np.mean([f.dist.crps(v) for f, v in zip(forecasts, y, strict=True)])
    by_row = {solver: np.median(turns, axis=0) for solver, turns in seconds.items()}
    lines = [
        [
            f"`{solver!r}`",
            f"{spent.sum():.2f}",
            f"{spent.sum() / by_row[solvers[0]].sum():.1f}",
            f"{spent[500:].max() / spent[500:].mean():.0f}",
            f"{scores[solver]:.3f}",
        ]
        for solver, spent in by_row.items()
    ]
    header = [
        "solver",
        "seconds",
        "times the lasso's",
        "slowest row over the mean, after 500",
        "CRPS",
    ]
    return report.table(header, lines)


def ensembles(_):
    _, X, y = simulated(5000)
    counts = np.random.default_rng(1).negative_binomial(5, 5 / (5 + np.exp(1.5 + X["x0"] / 2)))
    lines = []
    for family, target in (
        (rg.distributions.Normal(), y),
        (rg.distributions.NegativeBinomial(), counts),
    ):
        members = [rg.GAMLSSRegressor(family, forget=f) for f in (0, 1 / 1000, 1 / 250, 1 / 60)]
        models, frame = [rg.ensemble.CRPSEnsemble(members), *members], X.assign(y=target)
        run = functools.partial(rg.evaluation.backtest, frame=frame, target="y", progress=False)
        scores = [run(model).scores["crps"].item() for model in models]
        whole, *parts = medians({k: (m.clone, run) for k, m in enumerate(models)}, 5).values()
        times = f"{1e6 * whole / len(y):.0f}", f"{whole / sum(parts):.2f}"
        lines.append([family, *times, *cells([scores[0], min(scores[1:])])])
    header = ["family", "µs a row", "times its members' sum", "CRPS", "the best member's CRPS"]
    return report.table(header, lines)


@contextlib.contextmanager
def first_release():
    """A folder that holds its code."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        yield pathlib.Path(folder)


def groups(_):
    with first_release() as folder:
        fleet.many_series(folder, 10_000)


def electricity_hour(frame):
    X, y = frame.drop(columns=["date", "hour", "price"]), frame["price"].to_numpy()
    known = int((frame["date"] < datetime.date(2019, 6, 27)).sum())
    basis = SplineTransformer(4, 2, knots="quantile", extrapolation="linear", include_bias=False)
    design = np.c_[X.drop(columns=CURVED), basis.fit(X[CURVED][:known]).transform(X[CURVED])]
    family, splines = rg.distributions.StudentT(), dict.fromkeys(CURVED, rg.splines.BSpline())
    ours, ondil = (
        rg.GAMLSSRegressor(family, features="all", splines=splines),
        rivals.Ondil("StudentT"),
    )
    fits = {
        "ours": (ours.clone, lambda model: model.learn_many(X[:known], y[:known], joint=True)),
        "ondil": (
            lambda: rivals.Ondil("StudentT"),
            lambda model: model.fit(design[:known], y[:known]),
        ),
    }
    fits["ours"][1](ours), fits["ondil"][1](ondil)
    rows = list(zip(X[known:].to_dict("records"), y[known:].tolist(), strict=True))
    contenders = {
        "ours": (ours, rows),
        "ondil": (ondil, list(zip(design[known:], y[known:], strict=True))),
    }
    scores = {name: accuracy(*pair, family) for name, pair in contenders.items()}
    contenders["ondil"] = ondil, contenders["ondil"][1][:30]
    times = race(contenders | {"floor": (rivals.MinimalUpdate(list(X), 3, 63), rows)}, 5)
    seconds = medians(fits, 3)
    return [
        [times[name], seconds.get(name, np.nan), *scores.get(name, [np.nan] * 2)] for name in times
    ]


def electricity(path):
    try:
        features, prices = zip(*rg.datasets.GermanElectricity(path), strict=True)
    except OSError as error:
        print(f"Skipping the electricity design: {error}")
        return None
    frame = pd.DataFrame(features).assign(price=prices)
    results = np.mean([electricity_hour(frame[frame["hour"] == h]) for h in (0, 6, 12, 18)], axis=0)
    (ours, our_fit, *_), (ondil, its_fit, *_), (floor, *_) = results
    names = ["`GAMLSSRegressor`", "ondil", "the minimal update"]
    return report.table(
        ["model", "µs a row", "joint fit, s", "MAE", "CRPS"],
        [
            [name, f"{row[0]:,.1f}", *cells(row[1:])]
            for name, row in zip(names, results, strict=True)
        ],
    ) + (
        f"\n\nA row is {ondil / ours:,.0f} times as fast as ondil's "
        f"and takes {ours / floor:.1f} times the minimal update.\n"
        f"The joint fit is {its_fit / our_fit:.0f} times as fast."
    )


def batches(_):
    rows, X, y = simulated(100_000)
    lines = []
    for solver in (rg.solvers.Lasso(), rg.solvers.RLS()):
        new = functools.partial(
            copy.deepcopy, learned(rg.GAMLSSRegressor(solver=solver), rows[:1000])
        )
        seconds = medians(
            {
                "loop": (new, lambda model: learned(model, rows)),
                "many": (new, lambda model: model.learn_many(X, y)),
            },
            turns=31,
        )
        model = new()
        tracemalloc.start()
        model.learn_many(X, y)
        share = tracemalloc.get_traced_memory()[1] / (X.to_numpy().nbytes + y.nbytes)
        tracemalloc.stop()
        loop, many = (1e6 * value / len(y) for value in seconds.values())
        lines.append(
            [f"`{solver!r}`", f"{loop:.2f}", f"{many:.2f}", f"{loop / many:.2f}", f"{share:.0%}"]
        )
    return report.table(
        ["solver", "`learn_one`, µs", "`learn_many`, µs", "ratio", "peak memory over the input's"],
        lines,
    )


def scoring(_):
    rows, lines = simulated(20_000)[0], []
    for family in (
        rg.distributions.Normal(),
        rg.distributions.StudentT(),
        rg.distributions.JohnsonSU(),
    ):

        def job(metric, family=family):
            return lambda: rg.GAMLSSRegressor(family), lambda model: evaluate.progressive_val_score(
                rows, model, metric()
            )

        mae, crps = medians({"MAE": job(metrics.MAE), "CRPS": job(rg.metrics.CRPS)}).values()
        lines.append(
            [family, *(f"{1e6 * t / len(rows):.1f}" for t in (mae, crps)), f"{crps / mae:.2f}"]
        )
    return report.table(["family", "with `MAE`, µs", "with `CRPS`, µs", "ratio"], lines)


def latencies(solver, rows, X, y):
    model, known = rg.GAMLSSRegressor(solver=solver, irls=rg.IRLS(max_outer=1)), 4000
    model.learn_many(X[:known], y[:known], joint=True)
    seconds = []
    for x, target in rows[known:]:
        started = time.perf_counter()
        model.predict_one(x)
        model.learn_one(x, target)
        seconds.append(time.perf_counter() - started)
    return 1e6 * np.array(seconds[10:])


def widths(_):
    sizes, results = 2 ** np.arange(3, 11), {"LASSO": [], "RLS": []}
    for width in sizes:
        data = simulated(10_000, width)
        for name, solver in (("LASSO", rg.solvers.Lasso()), ("RLS", rg.solvers.RLS())):
            times = latencies(solver, *data)
            results[name].append([times.mean(), np.quantile(times, 0.999)])

    figure = Figure(figsize=(6.5, 4), layout="constrained")
    ax, slopes = figure.subplots(), []
    for name, values in results.items():
        mean, tail = np.transpose(values)
        (line,) = ax.loglog(sizes, mean, "o-", label=f"{name}, mean")
        ax.loglog(sizes, tail, ":", color=line.get_color(), label=f"{name}, 99.9th percentile")
        growth = np.log2(mean[1:] / mean[:-1])
        slopes.append(
            f"With {name}, time grows as the power {growth.mean():.2f} of their number, "
            f"and {2 ** growth[-1]:.1f} times in the last doubling."
        )
    ax.loglog(
        sizes, results["LASSO"][0][0] * (sizes / sizes[0]) ** 2, "k--", lw=1, label="the square"
    )
    ax.set(xlabel="features", ylabel="µs to predict and learn a row")
    ax.legend(frameon=False)
    figure.savefig(report.DOCS / "images" / "width.png", dpi=80)
    lines = [
        [size, *(f"{v:,.0f}" for v in [*lasso, *rls])]
        for size, lasso, rls in zip(sizes, *results.values(), strict=True)
    ]
    header = [
        "features",
        "LASSO, mean µs",
        "99.9th percentile",
        "RLS, mean µs",
        "99.9th percentile",
    ]
    return "\n".join([report.table(header, lines), "", *slopes])


FIRST_FORECAST = """
import time, numba, river
started = time.perf_counter()
import river_gamlss as rg
model = rg.GAMLSSRegressor()
for i in range(20):
    model.learn_one({"x": i}, i % 3)
model.predict_one({"x": 1}).dist.interval(0.9)
print(time.perf_counter() - started)
"""


def start_up(_):
    with first_release() as released, tempfile.TemporaryDirectory() as scratch:
        # An ordinary install has Python's bytecode, which `make` skips for speed.
        shared = os.environ | {"PYTHONPYCACHEPREFIX": scratch, "PYTHONDONTWRITEBYTECODE": ""}

        def seconds(folder, cache):
            environment = shared | {
                "PYTHONPATH": str(folder),
                "NUMBA_CACHE_DIR": f"{scratch}/{cache}",
            }
            command = [sys.executable, "-c", FIRST_FORECAST]
            return float(subprocess.check_output(command, env=environment, cwd=folder))

        versions = {"now": ROOT, "the first release": released}
        first = [[seconds(f, f"{n}{turn}") for n, f in versions.items()] for turn in range(4)][1:]
        later = [[seconds(f, f"{n}0") for n, f in versions.items()] for _ in range(5)]
    lines = [
        [name, *(f"{value:.2f}" for value in np.median(turns, axis=0))]
        for name, turns in (("the first on a machine", first), ("a later one", later))
    ]
    return report.table(["process", *(f"{name}, seconds" for name in versions)], lines)


def threads(_):
    _, X, y = simulated(100_000)
    X, y = pd.concat([X] * 10), np.tile(y, 10)

    def job(count):
        def run(models):
            with futures.ThreadPoolExecutor(count) as pool:
                list(pool.map(lambda model: model.learn_many(X, y), models))

        return lambda: [rg.GAMLSSRegressor() for _ in range(count)], run

    one, two = medians({1: job(1), 2: job(2)}).values()
    return f"Two threads on two models reach {2 * one / two:.2f} times the rate of one thread."


def vectorisation(_):
    from river_gamlss._engine import calls

    engine = numba.njit(calls.learn, error_model="numpy", _nrt=False)
    engine.compile((numba.int64,) * 6)
    (assembly,), (llvm,) = engine.inspect_asm().values(), engine.inspect_llvm().values()
    packed = len(re.findall(r"vfn?m(?:add|sub)\d+pd|fmla\s+v", assembly))
    relaxed = len(re.findall(r"= f(?:add|sub|mul|div|cmp) (?:fast|nnan|ninf|reassoc)", llvm))
    return (
        f"The engine's code has {packed} vector multiply-adds and {relaxed} fast-math operations."
    )


def main():
    parts = {
        part.__name__: part
        for part in (
            per_row,
            first_rows,
            penalties,
            ensembles,
            groups,
            electricity,
            batches,
            scoring,
            widths,
            start_up,
            threads,
            vectorisation,
        )
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("path", nargs="?")
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    options = parser.parse_args()
    for name in options.only:
        text = parts[name](options.path)
        if text:
            report.publish("benchmarks/speed.md", name, text)


if __name__ == "__main__":
    main()
