"""One of every family, forecast and metric, kept for good in every format.

Run this file with a release's code on the path to freeze what that release writes.
"""

import lzma
import pathlib
import pickle
import tempfile

import numpy as np

import river_gamlss as rg
from river_gamlss import _format

FOLDER = pathlib.Path(__file__).parent / "data" / "saved"
LEVELS = [0.1, 0.5, 0.9]


def families():
    for name in rg.distributions.__all__:
        family = getattr(rg.distributions, name)
        if name == "FromScipy":
            yield name, family("laplace")
        elif name == "Censored":
            yield name, family(rg.distributions.Normal(), low=0)
        elif issubclass(family, rg.distributions.Family) and name != "Family":
            yield name, family()


def trained(model, targets):
    for i, y in enumerate(targets):
        model.learn_one({"x": i % 3, "g": i % 2}, y)
    return model


def parts():
    import pandas as pd

    d, gamlss, x = rg.distributions, rg.GAMLSSRegressor, {"x": 1, "g": 1}
    for name, family in families():
        targets = gamlss(family).predict_dist_one({}).quantile(np.arange(1, 9) * 0.618 % 1)
        model = trained(gamlss(family), targets.tolist())
        yield f"{name} model", model
        yield f"{name} forecast", model.predict_one(x)
    for name in rg.links.__all__:
        if name != "Link":
            yield f"{name} link", getattr(rg.links, name)()
    counts, frame = [i * i % 5 for i in range(12)], pd.DataFrame({"x": [0, 2], "g": [0, 1]})
    pair = rg.ensemble.CRPSEnsemble([gamlss(), gamlss(d.StudentT())])
    models = {
        "plain": gamlss(),
        "average": pair,
        "mixture": rg.ensemble.CRPSEnsemble([gamlss(d.Poisson()), gamlss(d.NegativeBinomial())]),
        "recalibrated": rg.ensemble.Recalibrated(gamlss()),
        "stacked": rg.PerGroup(pair.clone(), "g"),
    }
    for name, model in models.items():
        yield f"{name} forecast", trained(model, counts).predict_one(x)
        yield f"{name} rows", model.predict_dist_many(frame)
    m, forecast = rg.metrics, models["plain"].predict_one(x)
    for metric in m.CRPS(), m.CRPS(9), m.LogScore(), m.Pinball(), m.IntervalScore(), m.Coverage():
        metric.update(1.0, forecast, 2.0)
        yield f"{metric!r} metric", metric
    yield "summary", models["plain"].summary()
    yield "test", rg.evaluation.kupiec([1, 1, 0], 0.5)
    yield "warning", rg.HealthWarning("text")
    yield "data", rg.datasets.Simulated(3, 2, seed=1)


def facts(name, part):
    """What a part of this name must still say."""
    if name.endswith("model"):
        return [repr(part.distribution), *part.intercepts.values()]
    if name.endswith(("forecast", "rows")):
        dist = getattr(part, "dist", part)
        # Parameters need no compiled code, of which each family has its own.
        numbers = list(dist.params.values()) if "mu" in dist.params else dist.quantile(LEVELS)
        return [float(part) if isinstance(part, float) else len(part), *np.ravel(numbers).tolist()]
    if name == "data":
        return [y for _, y in part]
    if name == "summary":
        return [part.title, *part.notes]
    return [repr(part)]


def saved(part):
    with tempfile.TemporaryDirectory() as folder:
        try:
            rg.save(part, pathlib.Path(folder, "part"))
        except TypeError:
            return None
        return pathlib.Path(folder, "part").read_bytes()


if __name__ == "__main__":
    frozen = {name: (pickle.dumps(p), saved(p), facts(name, p)) for name, p in parts()}
    path = FOLDER / f"format_{_format.VERSION}" / "parts.xz"
    path.write_bytes(lzma.compress(pickle.dumps(frozen)))
