"""Real streams, unscaled and from their first row, against refitted least squares.

    python benchmarks/streams.py

It rewrites a table of docs/benchmarks/robustness.md.
"""

import functools

import numpy as np
import pandas as pd
import report
from river import datasets
from scipy import stats

import river_gamlss as rg

FIRST_SCORED = 50
LEVELS = np.arange(1, 100) / 100


def _river(dataset):
    features, targets = zip(*dataset, strict=True)
    return pd.DataFrame(features).select_dtypes("number").astype(float), np.array(targets, float)


def _lagged(series, lags):
    series = pd.Series(np.asarray(series, float)).dropna().reset_index(drop=True)
    X = pd.DataFrame({f"lag_{lag}": series.shift(lag) for lag in lags})
    return X[max(lags) :].reset_index(drop=True), series.to_numpy()[max(lags) :]


def _statsmodels(name):
    import statsmodels.api as sm

    return getattr(sm.datasets, name).load_pandas().data


def _regression(frame, target, drop=(), sort=None, rows=3000):
    frame = frame.dropna()[:rows]
    frame = frame.sort_values(sort, kind="stable") if sort else frame
    X = frame.drop(columns=[target, *drop]).select_dtypes("number").astype(float)
    return X.reset_index(drop=True), frame[target].to_numpy(float)


def _sklearn(name, **options):
    from sklearn import datasets as sklearn_datasets

    return getattr(sklearn_datasets, f"load_{name}")(as_frame=True, **options).frame


RIVER_STREAMS = {
    "TrumpApproval": lambda: _river(datasets.TrumpApproval()),
    "ChickWeights": lambda: _river(datasets.ChickWeights()),
    "SP500Stocks": lambda: _river(datasets.SP500Stocks()),
    "WaterFlow": lambda: _lagged([y for _, y in datasets.WaterFlow()], (1, 2, 3, 24)),
}

OTHER_STREAMS = {
    "airline passengers": lambda: _lagged([y for _, y in datasets.AirlinePassengers()], (1, 12)),
    "diabetes": lambda: _regression(_sklearn("diabetes", scaled=False), "target"),
    "diabetes, sorted by BMI": lambda: _regression(_sklearn("diabetes"), "target", sort="bmi"),
    "tumour area": lambda: _regression(_sklearn("breast_cancer"), "worst area"),
    "wine proline": lambda: _regression(_sklearn("wine"), "proline"),
    "digit pixel": lambda: _regression(_sklearn("digits"), "pixel_4_4"),
    "CO2": lambda: _lagged(_statsmodels("co2")["co2"], (1, 2, 52)),
    "sunspots": lambda: _lagged(_statsmodels("sunspots")["SUNACTIVITY"], (1, 2, 9)),
    "Engel, sorted": lambda: _regression(_statsmodels("engel"), "foodexp", sort="income"),
    "doctor visits": lambda: _regression(_statsmodels("randhie"), "mdvis"),
    "affairs": lambda: _regression(_statsmodels("fair"), "affairs"),
    "Grunfeld": lambda: _regression(_statsmodels("grunfeld"), "invest"),
    "US investment": lambda: _regression(_statsmodels("macrodata"), "realinv"),
    "school results": lambda: _regression(_statsmodels("star98"), "NABOVE"),
    "cancer": lambda: _regression(_statsmodels("cancer"), "cancer"),
    "travel cost": lambda: _regression(_statsmodels("modechoice"), "invc"),
}


def pinball_crps(quantiles, y):
    """Row by row, from quantiles at LEVELS."""
    error = y[:, None] - quantiles
    return 2 * np.maximum(LEVELS * error, (LEVELS - 1) * error).mean(axis=1)


@functools.cache
def load(name):
    """The features, the target, and the CRPS of Gaussian least squares refitted for every row."""
    X, y = (RIVER_STREAMS | OTHER_STREAMS)[name]()
    values, quantiles = X.to_numpy(), []
    for n in range(FIRST_SCORED, len(y)):
        centre, level = values[:n].mean(axis=0), y[:n].mean()
        beta, _, rank, _ = np.linalg.lstsq(values[:n] - centre, y[:n] - level)
        squares = np.sum((y[:n] - level - (values[:n] - centre) @ beta) ** 2)
        sigma = np.sqrt(squares / max(n - rank - 1, 1))
        quantiles.append(level + (values[n] - centre) @ beta + sigma * _normal_quantiles())
    return X, y, pinball_crps(np.array(quantiles), y[FIRST_SCORED:]).mean()


@functools.cache
def _normal_quantiles():
    return stats.norm.ppf(LEVELS)


def crps_ratio(model, name):
    X, y, baseline = load(name)
    quantiles = []
    for x, target in zip(X.to_dict("records"), y, strict=True):
        quantiles.append(model.predict_one(x).dist.quantile(LEVELS))
        model.learn_one(x, target)
    return pinball_crps(np.array(quantiles), y)[FIRST_SCORED:].mean() / baseline


def table(models):
    parts = []
    for label, group in (("River's four", RIVER_STREAMS), ("the others", OTHER_STREAMS)):
        ratios = pd.DataFrame(
            {
                key: {name: crps_ratio(m.clone(), name) for name in group}
                for key, m in models.items()
            }
        )
        ratios.loc[f"geometric mean of {label}"] = stats.gmean(ratios)
        parts.append(ratios)
    return pd.concat(parts)


if __name__ == "__main__":
    models = {
        "default": rg.GAMLSSRegressor(),
        "Student-t": rg.GAMLSSRegressor(rg.distributions.StudentT()),
        "Johnson SU": rg.GAMLSSRegressor(rg.distributions.JohnsonSU()),
        "RLS": rg.GAMLSSRegressor(solver=rg.solvers.RLS()),
        "forget=0.01": rg.GAMLSSRegressor(forget=0.01),
    }
    lines = [[name, *(f"{r:.3f}" for r in ratios)] for name, ratios in table(models).iterrows()]
    report.publish("benchmarks/robustness.md", "streams", report.table(["stream", *models], lines))
