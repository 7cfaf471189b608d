"""One adapter for each rival, all with River's `predict_one` and `learn_one`."""

import operator
import struct
import warnings

import numba
import numpy as np
import vowpalwabbit
from ondil import distributions
from ondil.estimators import OnlineDistributionalRegression


class Ondil:
    """The paper's package with LASSO and BIC, given ready arrays so that it reads no dict."""

    def __init__(self, family):
        warnings.filterwarnings("ignore", module="ondil")
        distribution = getattr(distributions, family)()
        self.names = ["mu", "sigma", "nu"][: distribution.n_params]
        self.model = OnlineDistributionalRegression(
            distribution=distribution,
            equation=dict.fromkeys(range(distribution.n_params), "all"),
            method="lasso",
            ic="bic",
        )

    def fit(self, X, y):
        self.model.fit(X, y)
        return self

    def predict_one(self, x):
        return self.model.predict_distribution_parameters(x[None])[0]

    def learn_one(self, x, y):
        self.model.update(x[None], np.array([y]))


class VowpalWabbit:
    """Its default linear learner, given ready lines of text."""

    def __init__(self):
        self.workspace = vowpalwabbit.Workspace(quiet=True)

    @staticmethod
    def lines(rows):
        texts = ("| " + " ".join(f"{name}:{value}" for name, value in x.items()) for x, _ in rows)
        return list(zip(texts, (y for _, y in rows), strict=True))

    def predict_one(self, x):
        return self.workspace.predict(x)

    def learn_one(self, x, y):
        self.workspace.learn(f"{y} {x}")


@numba.njit
def _rank_one_updates(grams, row):
    for gram in grams:
        for i in range(len(row)):
            for j in range(len(row)):
                gram[i, j] += row[i] * row[j]


class MinimalUpdate:
    """The least any such model must do: read the dict, call compiled code, update each matrix."""

    def __init__(self, names, n_parameters, n_columns):
        self.read, self.pack = (
            operator.itemgetter(*names),
            struct.Struct(f"{len(names)}d").pack_into,
        )
        self.row, self.grams = np.ones(n_columns), np.zeros((n_parameters, n_columns, n_columns))
        _rank_one_updates(self.grams, self.row)

    def predict_one(self, x):
        return None

    def learn_one(self, x, y):
        self.pack(self.row, 0, *self.read(x))
        _rank_one_updates(self.grams, self.row)
