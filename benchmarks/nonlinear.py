"""AutoGAMLSS's nonlinear member, measured. It writes to docs/benchmarks/nonlinear.md.

    python benchmarks/nonlinear.py streams DATA
    python benchmarks/nonlinear.py uci DATA [--large-splits 20]
    python benchmarks/nonlinear.py linear
    python benchmarks/nonlinear.py cost
    python benchmarks/nonlinear.py memory [--rows 1000000]

DATA holds the folders streams/, tabular/ and published/, and in boosted.json the CRPS of the
boosted trees on each stream. Without that file they are fitted, which needs lightgbm.
"""

import argparse
import itertools
import json
import pathlib
import pickle
import time
import warnings

import numpy as np
import pandas as pd
import percentiles
import report
from river import datasets, forest

import river_gamlss as rg

LEVELS, SKIP, MOST_ROWS = percentiles.LEVELS, 200, 6000
# The learners and their settings were chosen on these. The other seven are the check.
CHOSEN_ON = ["bikes", "abalone", "elevators", "house8l", "concrete", "kin8nm", "wine"]
UCI = ["boston", "concrete", "energy", "kin8nm", "naval", "power", "protein", "wine", "yacht"]
LIGHTGBM = dict(
    verbose=-1, num_threads=1, seed=0, learning_rate=0.06, num_leaves=15, min_data_in_leaf=8,
    feature_fraction=0.8, bagging_fraction=0.8, bagging_freq=1,
)  # fmt: skip


def show(name, headers, rows):
    cells = [[f"{cell:.3f}" if isinstance(cell, float) else cell for cell in row] for row in rows]
    report.publish("benchmarks/nonlinear.md", name, report.table(headers, cells))


def tables(folder):
    """Name and frame, whose last column is the target. Those without a time order are shuffled."""
    bikes = pd.read_csv(folder / "streams/bike_hour.csv.gz")
    yield "bikes", bikes.drop(columns=["instant", "dteday", "casual", "registered"])
    traffic = pd.read_csv(folder / "streams/metro_traffic.csv.gz")
    when = pd.to_datetime(traffic.pop("date_time"), dayfirst=True)
    traffic.insert(0, "hour", when.dt.hour)
    traffic.insert(0, "weekday", when.dt.day_of_week)
    yield "traffic", traffic.drop(columns=["holiday", "weather_description"])
    unordered = {
        "streams": ["abalone", "ailerons", "elevators", "fried", "house8l"],
        "tabular": ["boston", "concrete", "energy", "kin8nm", "power", "protein", "wine"],
    }
    for part, names in unordered.items():
        for name in names:
            yield name, pd.read_csv(folder / part / f"{name}.csv.gz").sample(frac=1, random_state=0)


def boosted_quantiles(X, y):
    import lightgbm as lgb

    quantiles, start = [], SKIP
    while start < len(y):
        stop = min(len(y), start + min(250, max(20, start // 10)))
        past, fold, held_out = X[:start], np.arange(start) % 4, np.zeros(start)
        folds = [(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(4)]
        fit = lgb.cv(
            LIGHTGBM, lgb.Dataset(past, y[:start]), 400, folds=folds,
            callbacks=[lgb.early_stopping(20, verbose=False)], return_cvbooster=True,
        )["cvbooster"]  # fmt: skip
        for k, booster in enumerate(fit.boosters):
            held_out[fold == k] = booster.predict(past[fold == k], num_iteration=fit.best_iteration)
        mean = np.mean(fit.predict(X[start:stop], num_iteration=fit.best_iteration), axis=0)
        errors, inputs = y[:start] - held_out, np.c_[past, held_out]
        size = lgb.train(
            LIGHTGBM | {"objective": "gamma", "num_leaves": 4, "min_data_in_leaf": 40},
            lgb.Dataset(inputs, abs(errors) + 1e-3 * errors.std()),
            50,
        )
        shape = np.quantile(errors / size.predict(inputs), LEVELS)
        quantiles.append(mean[:, None] + np.outer(size.predict(np.c_[X[start:stop], mean]), shape))
        start = stop
    return np.concatenate(quantiles)


def crps(quantiles, y):
    return percentiles.crps(quantiles, np.asarray(y)[SKIP:])


def score(model, rows):
    quantiles = []
    for x, y in rows:
        quantiles.append(model.predict_one(x).dist.quantile(LEVELS))
        model.learn_one(x, y)
    return crps(np.array(quantiles[SKIP:]), [y for _, y in rows])


def streams(options):
    kept, ratios = options.data / "boosted.json", {}
    rival = json.loads(kept.read_text()) if kept.exists() else {}
    for name, table in tables(options.data):
        table = table.head(MOST_ROWS)
        X, y = pd.get_dummies(table.iloc[:, :-1]).astype(float), table.iloc[:, -1].to_numpy(float)
        theirs = rival.get(name) or crps(boosted_quantiles(X.to_numpy(), y), y)
        rows = list(zip(X.to_dict("records"), y.tolist(), strict=True))
        ratios[name] = score(rg.AutoGAMLSS(), rows) / theirs
    halves = [CHOSEN_ON, [name for name in ratios if name not in CHOSEN_ON]]
    rows = [[a, ratios[a], b, ratios[b]] for a, b in zip(*halves, strict=True)]
    first, second, both = (
        float(np.exp(np.mean([np.log(ratios[name]) for name in names])))
        for names in (*halves, ratios)
    )
    rows += [["geometric mean", first, "geometric mean", second], ["of all 14", both, "", ""]]
    show("streams", ["chosen on", "CRPS ratio", "held out", "CRPS ratio"], rows)


def uci(options):
    published = pd.read_csv(options.data / "published/uci.csv").query("metric == 'NLL'")
    published, rows = published.set_index(["dataset", "model"])["value"], []
    for name in UCI:
        table = pd.read_csv(options.data / f"tabular/{name}.csv.gz").astype(float)
        splits = pd.read_csv(options.data / f"tabular/{name}_test_rows.csv.gz").groupby("split")
        losses = []
        most = options.large_splits if len(table) > 5000 else options.small_splits
        for seed, (_, split) in enumerate(itertools.islice(splits, most)):
            test, model = table.loc[split["row"]], rg.AutoGAMLSS()
            # Some of the files are sorted.
            train = table.drop(test.index).sample(frac=1, random_state=seed)
            model.learn_many(train.drop(columns="y"), train["y"])
            dist = model.predict_dist_many(test.drop(columns="y"))
            losses.append(-dist.logpdf(test["y"].to_numpy()).mean())
        error = f" ± {np.std(losses, ddof=1) / len(losses) ** 0.5:.2f}" if len(losses) > 1 else ""
        others = (f"{published[name, rival]:.2f}" for rival in ("NGBoost", "Deep ensembles"))
        rows.append([name, len(losses), f"{np.mean(losses):.2f}{error}", *others])
        print(*rows[-1], flush=True)
    show("uci", ["data set", "splits", "AutoGAMLSS", "NGBoost", "deep ensembles"], rows)


def linear(_):
    rows = []
    for name, every in {"linear": None, "linear, changing every 1,000 rows": 1000}.items():
        for seed in (1, 2):
            stream = list(rg.datasets.Simulated(5000, 10, change_every=every, seed=seed))
            cheap, full = (score(rg.AutoGAMLSS(nonlinear=on), stream) for on in (False, True))
            rows.append([name, seed, cheap, full, full / cheap])
    show("linear", ["stream", "seed", "`nonlinear=False`", "default", "ratio"], rows)


def cost(_):
    """New models on the same rows, taking turns every 100."""
    rows = list(datasets.synth.Friedman(seed=1).take(10_000))
    models = {
        "`AutoGAMLSS()`": rg.AutoGAMLSS(),
        "`AutoGAMLSS(nonlinear=False)`": rg.AutoGAMLSS(nonlinear=False),
        "River's `ARFRegressor()`": forest.ARFRegressor(seed=1),
    }
    score(rg.AutoGAMLSS(), rows[:300])  # loads the compiled code
    times = {name: [] for name in models}
    for start in range(0, len(rows), 100):
        for name, model in models.items():
            for x, y in rows[start : start + 100]:
                began = time.process_time()
                model.predict_one(x)
                model.learn_one(x, y)
                times[name].append(1e6 * (time.process_time() - began))
    table, rival = [], np.mean(times["River's `ARFRegressor()`"])
    for name, each in times.items():
        mean, slow = np.mean(each), np.quantile(each, 0.999)
        table.append([name, f"{mean:,.0f}", mean / rival, f"{slow / mean:.1f}"])
    show("cost", ["model", "µs a row", "share of the forest's", "99.9th percentile / mean"], table)


def memory(options):
    import psutil

    model, table, process = rg.AutoGAMLSS(), [], psutil.Process()
    for count, (x, y) in enumerate(datasets.synth.Friedman(seed=1).take(options.rows), 1):
        model.predict_one(x)
        model.learn_one(x, y)
        if count in (1000, 10_000, 100_000, options.rows):
            sizes = process.memory_info().rss, len(pickle.dumps(model))
            table.append([f"{count:,}", *(f"{size / 1e6:.1f}" for size in sizes)])
    show("memory", ["rows", "the whole process, MB", "pickled, MB"], table)


def main():
    parts = {part.__name__: part for part in (streams, uci, linear, cost, memory)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=parts)
    parser.add_argument("data", type=pathlib.Path, nargs="?")
    parser.add_argument("--small-splits", type=int, default=20, help="of sets up to 5,000 rows")
    parser.add_argument("--large-splits", type=int, default=20)
    parser.add_argument("--rows", type=int, default=1_000_000)
    options = parser.parse_args()
    if options.part in ("streams", "uci") and options.data is None:
        parser.error(f"{options.part} needs the folder of the data")
    warnings.simplefilter("ignore", rg.HealthWarning)
    parts[options.part](options)


if __name__ == "__main__":
    main()
