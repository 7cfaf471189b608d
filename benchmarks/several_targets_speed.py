"""JointRegressor beside ondil's multivariate Student-t, and beside its own margins.

    python benchmarks/several_targets_speed.py FOLDER [DAYS_TO_LEARN DAYS_TO_FORECAST ITERATIONS]

FOLDER holds epf/DE.csv. No forecast is scored. ITERATIONS limits both of ondil's loops, whose own
limit is 10. The default of 1 makes its first fit more than ten times as fast.
"""

import sys
import time
import warnings

import day_ahead
import numpy as np
import report
from ondil import distributions, estimators

PAGE = "benchmarks/several-targets.md"


class Ondil:
    """The study's best model, Cholesky with LASSO and BIC, and few features for its matrix."""

    def __init__(self, names, iterations, hours=24):
        def positions(features):
            return np.array([names.index(name) for name in features])

        def of_matrix(row, column):
            own = [f"load {row}", f"renewables {row}"]
            return positions(
                [*own, f"price {row} lag 1", *day_ahead.WEEKDAYS] if row == column else own
            )

        self.model = estimators.MultivariateOnlineDistributionalRegressionPath(
            distribution=distributions.MultivariateStudentTInverseCholesky(),
            equation={
                0: {hour: positions(day_ahead.features(hour)) for hour in range(hours)},
                1: dict(enumerate(map(of_matrix, *np.tril_indices(hours)))),
                2: {0: "intercept"},
            },
            method="lasso",
            ic="bic",
            early_stopping_criteria="bic",
            early_stopping_abs_tol=0.01,
            early_stopping_rel_tol=0.01,
            max_regularisation_size=min(6, hours),
            dampen_estimation={0: False, 1: True, 2: True},
            max_iterations_inner=iterations,
            max_iterations_outer=iterations,
            verbose=0,
        )
        self.learn_many, self.learn_one = self.model.fit, self.model.update
        self.predict_one = self.model.predict_distribution_parameters


class Margins:
    """The same models with no dependence between them."""

    def __init__(self):
        self.models = day_ahead.model().margins

    def learn_many(self, X, y):
        for hour, model in self.models.items():
            model.learn_many(X, y[hour])

    def predict_one(self, x):
        return [model.predict_one(x) for model in self.models.values()]

    def learn_one(self, x, y):
        for hour, model in self.models.items():
            model.learn_one(x, y[hour])


def seconds(model, X, y, first, count):
    """To learn the first days, and then to forecast and learn each of the next."""
    X, y = X[: first + count], y[: first + count]
    if isinstance(model, Ondil):
        X, y = X.to_numpy(), y.to_numpy()
        days = list(zip(X[first:, None], y[first:, None], strict=True))
    else:
        days = list(zip(X[first:].to_dict("records"), y[first:].to_dict("records"), strict=True))
    start = time.process_time()
    model.learn_many(X[:first], y[:first])
    middle = time.process_time()
    for x, prices in days:
        model.predict_one(x)
        model.learn_one(x, prices)
    return middle - start, (time.process_time() - middle) / count


def main(folder, first=365, count=10, iterations=1):
    warnings.simplefilter("ignore")
    X, y = day_ahead.read(folder)
    subset, study = (first, count), (day_ahead.TRAINING_DAYS, len(X) - day_ahead.TRAINING_DAYS)
    # Compilation is not timed.
    seconds(day_ahead.model(), X, y, 20, 1)
    seconds(Ondil(list(X), 1, hours=2), X, y[[0, 1]], first, 1)
    runs = [
        (f"ondil, iterations limited to {iterations}", Ondil(list(X), iterations), subset),
        ("`JointRegressor`", day_ahead.model(), subset),
        ("`JointRegressor`", day_ahead.model(), study),
        ("Its margins alone", Margins(), study),
    ]
    rows, totals = [], []
    for name, model, days in runs:
        fit, day = seconds(model, X, y, *days)
        totals.append(fit + study[1] * day)
        figures = f"{fit:.1f}", f"{1e3 * day:,.2f}", f"{totals[-1]:,.1f}"
        rows.append([name, "{:,} + {}".format(*days), *figures])
    header = ["model", "days", "s for the history", "ms a day", f"s for it and {study[1]} days"]
    text = f"The whole study runs {totals[0] / totals[2]:,.0f} times as fast as the first line."
    report.publish(PAGE, "timing", f"{report.table(header, rows)}\n\n{text}")


if __name__ == "__main__":
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    main(sys.argv[1], *map(int, sys.argv[2:]))
