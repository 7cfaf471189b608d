"""Standard errors and censored rows, against statsmodels, lifelines and the simulated truth.

    python benchmarks/inference.py [SIMULATIONS]

It needs lifelines, and rewrites the tables of docs/benchmarks/inference.md.
"""

import itertools
import sys

import numpy as np
import pandas as pd
import report
import statsmodels.api as sm

import river_gamlss as rg

PAGE, D = "benchmarks/inference.md", rg.distributions
TRUTH = {
    "mu": {"intercept": 2.0, "a": 0.5, "b": -0.3},
    "sigma": {"intercept": -1.0, "a": 0.4, "b": 0},
}


def simulate(family, n, rng, truth=TRUTH, **shapes):
    a, noise = rng.normal(size=(2, n))
    X = pd.DataFrame({"a": a, "b": 0.6 * a + 0.8 * noise})
    for name, link in zip(("mu", "sigma"), family.default_links, strict=False):
        shapes[name] = link.inverse(
            truth[name]["intercept"]
            + truth[name]["a"] * X.a.to_numpy()
            + truth[name]["b"] * X.b.to_numpy()
        )
    return X, family(**shapes).sample(1, rng)[:, 0]


def against_statsmodels():
    rows, constant = [], {**TRUTH, "sigma": {"intercept": -1.0, "a": 0, "b": 0}}
    gamma = sm.families.Gamma(sm.families.links.Log())
    for family, rival in [
        (D.Poisson(), sm.families.Poisson()),
        (D.Gamma(), gamma),
        (D.Normal(), sm.families.Gaussian()),
    ]:
        gaps = []
        for n in (100, 5000):
            X, y = simulate(family, n, np.random.default_rng(0), constant)
            features = {name: "all" if name == "mu" else [] for name in family._names}
            model = rg.GAMLSSRegressor(family, features=features, solver=rg.solvers.RLS())
            model.learn_many(X, y, joint=True)
            errors = [line["error"] for line in model.summary().coefficients[:3]]
            gaps.append(np.abs(errors / sm.GLM(y, sm.add_constant(X), rival).fit().bse - 1).max())
        rows.append([type(family).__name__, *(f"{gap:.1g}" for gap in gaps)])
    return report.table(["Family", "100 rows", "5,000 rows"], rows)


def covered(family, shapes, rng, n=3000, solver=None, forget=0.0, weighted=False, censored=False):
    X, y = simulate(family, n, rng, **shapes)
    model = rg.GAMLSSRegressor(family, solver=solver or rg.solvers.RLS(), forget=forget)
    limit = rng.permutation(y) if censored else np.inf
    w = np.where(X.a > 0.5, 8.0, 1.0) if weighted else None
    model.learn_many(X, np.minimum(y, limit), w, censored=np.where(y >= limit, "right", None))
    lines = model.summary().coefficients[:6]
    return [line["low"] <= TRUTH[line["parameter"]][line["term"]] <= line["high"] for line in lines]


FAMILIES = {"Normal": {}, "StudentT": {"nu": 5}, "NegativeBinomial": {}}
SETTINGS = {"": {}, "`forget=0.002`": {"forget": 0.002}}
OTHERS = {
    "the default `Lasso()`": ("Normal", {"solver": rg.solvers.Lasso()}),
    "weights of 8 where a > 0.5": ("Normal", {"weighted": True}),
    "half of the rows censored": ("Weibull", {"censored": True}),
}


def coverage(simulations):
    cases = [(name, label, options) for name in FAMILIES for label, options in SETTINGS.items()]
    cases += [(name, label, options) for label, (name, options) in OTHERS.items()]
    rows = []
    for name, label, options in cases:
        rng, family = np.random.default_rng(1), getattr(D, name)()
        hits = [covered(family, FAMILIES.get(name, {}), rng, **options) for _ in range(simulations)]
        rows.append([name, label, *(f"{share:.1%}" for share in np.mean(hits, axis=0))])
    terms = [f"`{name}`: {term}" for name, terms in TRUTH.items() for term in terms]
    return report.table(["Family", "With", *terms], rows)


def against_lifelines():
    import lifelines

    rows = []
    fitters = {D.Weibull(): lifelines.WeibullAFTFitter, D.LogNormal(): lifelines.LogNormalAFTFitter}
    for family, fitter in fitters.items():
        for side in ("right", "left"):
            rng = np.random.default_rng(0)
            X, y = simulate(
                family, 2000, rng, {**TRUTH, "sigma": {"intercept": 0.2, "a": 0.3, "b": 0}}
            )
            limit = rng.permutation(y)
            is_seen = y < limit if side == "right" else y > limit
            y = np.where(is_seen, y, limit)
            model = rg.GAMLSSRegressor(family, solver=rg.solvers.RLS())
            model.learn_many(X, y, joint=True, censored=np.where(is_seen, None, side))
            fit = fitter().fit if side == "right" else fitter().fit_left_censoring
            rival = fit(X.assign(y=y, seen=is_seen), "y", "seen", ancillary=True).summary
            ours = pd.DataFrame(model.summary().coefficients).iloc[[1, 2, 0, 4, 5, 3]]
            gap = np.abs(ours.coefficient.to_numpy() - rival["coef"]).max()
            ratio = np.abs(ours.error.to_numpy() / rival["se(coef)"] - 1).max()
            rows.append([type(family).__name__, side, f"{gap:.1g}", f"{ratio:.0%}"])
    return report.table(["Family", "Censored on the", "Coefficients", "Standard errors"], rows)


def stock_outs(days=1500, runs=20):
    """The error in the mean demand that the final model gives for all days."""
    ways = {
        "marked, row by row": (True, {}, False),
        "marked, all at once with `RLS()`": (True, {"solver": rg.solvers.RLS()}, True),
        "unmarked, row by row": (False, {}, False),
    }
    rows, family = [], D.NegativeBinomial()
    for stocking, way in itertools.product(("fixed", "the day's median demand"), ways):
        (is_marked, options, joint), errors, sold_out = ways[way], [], []
        for seed in range(runs):
            X, demand = simulate(family, days, np.random.default_rng(seed))
            truth = family(mu=np.exp(2 + 0.5 * X.a - 0.3 * X.b), sigma=np.exp(0.4 * X.a - 1))
            stock = np.median(demand) if stocking == "fixed" else truth.median
            marks = np.where(is_marked & (demand >= stock), "right", None)
            model = rg.GAMLSSRegressor(family, **options)
            model.learn_many(X, np.minimum(demand, stock), joint=joint, censored=marks)
            errors.append(model.predict_many(X).mean() / truth.mean.mean() - 1)
            sold_out.append(np.mean(demand >= stock))
        cells = f"{np.mean(errors):+.1%}", f"{np.std(errors):.1%}", f"{max(errors, key=abs):+.1%}"
        rows.append([stocking, f"{np.mean(sold_out):.0%}", way, *cells])
    return report.table(["Stock", "Sold out", "Learned", "Mean", "Deviation", "Worst"], rows)


if __name__ == "__main__":
    report.publish(PAGE, "statsmodels", against_statsmodels())
    report.publish(PAGE, "coverage", coverage(int(sys.argv[1]) if len(sys.argv) > 1 else 500))
    report.publish(PAGE, "lifelines", against_lifelines())
    report.publish(PAGE, "stock-outs", stock_outs())
