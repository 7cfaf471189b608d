"""The nonlinear learners: against scikit-learn, finite differences and River's protocol."""

import copy
import datetime
import math
import pickle

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import LinearRegression

import river_gamlss as rg
from river_gamlss._learners import encoder, process, window
from river_gamlss._learners.network import Network
from river_gamlss._learners.process import NeighbourProcess
from river_gamlss._learners.trees import BoostedTrees

each_learner = pytest.mark.parametrize("kind", [NeighbourProcess, Network, BoostedTrees])


def rows_of(X):
    return [dict(enumerate(row)) for row in X.tolist()]


def learn(model, rows, y):
    for x, target in zip(rows, np.asarray(y).tolist(), strict=True):
        model.learn_one(x, target)
    return model


def forecasts(model, rows):
    return np.array([model.predict_one(x) for x in rows])


def mixed_rows(count):
    """With every kind of feature, and some that only appear late."""
    random, start = np.random.default_rng(0), datetime.datetime(2026, 1, 1)
    rows, y = [], []
    for i in range(count):
        shop, size, hour = int(random.integers(20)), random.normal(), int(random.integers(24))
        when = start + datetime.timedelta(days=i, hours=hour)
        x = {"shop": f"shop {shop}", "size": None if size > 1 else size, "when": when}
        rows.append(x | ({"late": random.normal()} if i > 120 else {}))
        y.append(2 * (shop % 2) + 3 * (size > 1) + 2 * (8 <= hour < 18) + 0.1 * random.normal())
    return rows, np.array(y)


@each_learner
def test_it_is_about_as_good_as_a_batch_fit_of_boosted_trees(kind):
    random = np.random.default_rng(0)
    X = random.uniform(-1, 1, (1300, 5))
    truth = np.sin(3 * X[:, 0]) + 2 * X[:, 1] * X[:, 2]
    y, rows = truth + 0.1 * random.normal(size=1300), rows_of(X)
    ours = forecasts(learn(kind(), rows[:1000], y[:1000]), rows[1000:])
    theirs = HistGradientBoostingRegressor().fit(X[:1000], y[:1000]).predict(X[1000:])
    assert np.std(ours - truth[1000:]) < 1.1 * np.std(theirs - truth[1000:])


@each_learner
def test_it_takes_categories_dates_and_unknown_values(kind):
    rows, y = mixed_rows(800)
    model = learn(kind(), rows[:700], y[:700])
    assert np.abs(forecasts(model, rows[700:]) - y[700:]).mean() < 0.3 * y.std()
    assert y.min() < model.predict_one({**rows[0], "shop": "a new one"}) < y.max()


@each_learner
def test_it_follows_a_trend_beyond_its_rows(kind):
    random = np.random.default_rng(0)
    X = random.uniform(0, 1, (300, 1))
    model = learn(kind(), rows_of(X), 10 * X[:, 0] + 0.1 * random.normal(size=300))
    assert model.predict_one({0: 2.0}) == pytest.approx(20, abs=1)
    assert model.predict_one({0: 1e300}) < 50


@each_learner
def test_a_run_of_sorted_rows_is_not_carried_on_to_a_far_one(kind):
    random, model, found = np.random.default_rng(0), kind(), []
    for level in random.lognormal(0, 2, 30).tolist():
        for year in range(19):
            found.append(model.predict_one({"year": year}))
            model.learn_one({"year": year}, level * (1 + year / 20))
    targets = model._window.raw[window.TARGET]
    assert -0.5 * targets.max() < min(found) < max(found) < 1.5 * targets.max()


@each_learner
def test_it_follows_a_curve_that_turns_over(kind):
    X = np.random.default_rng(0).uniform(-2, 2, (1000, 2))
    y, rows = np.cos(2 * X[:, 0]) * np.where(np.arange(1000) < 400, 1, -1), rows_of(X)
    model = learn(kind(), rows[:900], y[:900])
    assert np.abs(forecasts(model, rows[900:]) - y[900:]).mean() < 0.3 * y.std()


@each_learner
def test_on_the_log_scale_it_is_right_in_proportion(kind):
    X = np.random.default_rng(0).uniform(-2, 2, (500, 1))
    y, rows = np.exp(2 * X[:, 0] ** 2), rows_of(X)
    model = learn(kind(log=True), rows[:400], y[:400])
    assert np.abs(np.log(forecasts(model, rows[400:]) / y[400:])).mean() < 0.25
    with pytest.raises(ValueError, match="not negative"):
        model.learn_one(rows[0], -1.0)


@each_learner
def test_rows_count_by_their_weights(kind):
    random, model = np.random.default_rng(0), kind()
    for y in random.integers(2, size=400).tolist():
        model.learn_one({"x": random.normal()}, y, w=20.0 if y else 1.0)
    assert forecasts(model, [{"x": x} for x in random.normal(size=50)]).mean() > 0.8


@each_learner
@pytest.mark.parametrize("unit", [1e-80, 1e80])
def test_units_do_not_matter_and_a_wild_row_does_no_harm(kind, unit):
    X = np.random.default_rng(0).uniform(-2, 2, (400, 1))
    y = np.abs(X[:, 0])
    X[100], y[150] = 1e30, 1e30
    rows = rows_of(X / unit)
    model = learn(kind(), rows[:350], y[:350] * unit)
    assert np.abs(forecasts(model, rows[350:]) / unit - y[350:]).mean() < 0.15


@each_learner
def test_it_resumes_bit_for_bit_and_forecasting_changes_nothing(kind, tmp_path):
    rows, y = mixed_rows(200)
    model = learn(kind(), rows[:64], y[:64])
    rg.save(model, tmp_path / "model")
    twins = [rg.load(tmp_path / "model"), pickle.loads(pickle.dumps(model))]
    for x, target in zip(rows[64:], y[64:], strict=True):
        model.predict_one(rows[-1])
        model.predict_one(x)
        for refused in ({**x, "size": "1.5", "shop": "unseen"}, None):
            with pytest.raises(TypeError):
                model.learn_one(refused, target)
        model.learn_one(x, target)
    expected = forecasts(model, rows).tolist()
    for twin in twins:
        assert forecasts(learn(twin, rows[64:], y[64:]), rows).tolist() == expected
    assert forecasts(learn(kind(seed=1), rows, y), rows).tolist() != expected


@each_learner
def test_a_state_of_another_shape_is_refused(kind):
    state = learn(kind(), *mixed_rows(10)).__getstate__()
    for name, array in state["learned"]["arrays"].items():
        damaged = copy.deepcopy(state)
        damaged["learned"]["arrays"][name] = array[1:]
        with pytest.raises(ValueError, match="damaged"):
            kind.__new__(kind).__setstate__(damaged)


def test_memory_is_bounded_in_rows_and_in_features():
    rows, lines = window.Window(False, False), encoder.Encoder(None)
    for i in range(2 * window.MOST_ROWS + 5):
        rows.append(np.array([i, 1.0, 0.0, i]))
    assert rows.raw.shape[1] < 1.01 * window.MOST_ROWS
    assert rows.raw[window.TARGET, : len(rows)].min() == window.MOST_ROWS + 5
    lines.add([(name, "value") for name in range(1000)])
    assert len(lines.lines) == encoder.MOST_LINES


def test_the_linear_part_is_least_squares_where_rows_abound():
    random, rows = np.random.default_rng(0), window.Window(False, True)
    X, w = random.normal(size=(500, 3)) * [1, 10, 100], random.uniform(0.1, 2, 500)
    y = X @ [1, 0.2, 0.03] + 0.1 * random.normal(size=500)
    table = np.column_stack([y, w, np.zeros(500), np.arange(500), X])
    rows.widen(7)
    for row in table:
        rows.append(row)
    rows.rescale()
    ours = [rows.scaling.apply(row, True)[1] for row in table]
    assert ours == pytest.approx(LinearRegression().fit(X, y, w).predict(X), abs=2e-3)


def test_the_process_is_kriging_and_its_gradient_is_the_likelihoods():
    random = np.random.default_rng(0)
    X = random.normal(size=(101, 2))
    model = learn(NeighbourProcess(), rows_of(X[:100]), np.sin(2 * X[:100, 0]) + X[:100, 1] ** 2)
    held, table = model._window.scaled[:, :100], model._arrays["parameters"]
    row = np.array([0.3, 1.0, 0.0, 1.0, *X[100]])
    logs = table[process.AVERAGE].copy()

    def by_the_book(logs):
        points = (np.column_stack([held, row])[window.TIME :].T) * np.exp(logs[window.TIME : 6])
        near = np.argsort(np.linalg.norm(points[:-1] - points[-1], axis=1))[: process.POINTS - 1]
        points, y = points[[*near, -1]], held[window.TARGET, near]
        r, (noise, smooth, rough) = (
            np.linalg.norm(points[:, None] - points, axis=2),
            np.exp(logs[:3]),
        )
        K = smooth / (1 + r**2 / 4) ** 2 + rough / (1 + r / 2) ** 2 + noise * np.eye(len(r))
        a, b = np.linalg.solve(K[:-1, :-1], np.column_stack([K[:-1, -1], y])).T
        local = (process.PROCESS_DEGREES + y @ b) / (process.PROCESS_DEGREES + len(y))
        return a @ y, math.sqrt((K[-1, -1] - a @ K[:-1, -1]) * local)

    def loss(logs):
        (mean, spread), nu = by_the_book(logs), process.ERROR_DEGREES
        return math.log(spread) + (nu + 1) / 2 * math.log1p(((row[0] - mean) / spread) ** 2 / nu)

    assert model._evaluate(row) == pytest.approx(by_the_book(logs), rel=1e-5)
    # Learning adds the prior's gradient and an earlier row's, which do not depend on this target.
    gradients, differences = [], []
    for row[0] in (0.3, -0.5):
        twin = copy.deepcopy(model)
        twin._evaluate(row)
        twin._run(row, True)
        gradients.append(twin._scratch[-8:][:6].copy())
        steps = 1e-6 * np.eye(8)[:6]
        differences.append([(loss(logs + step) - loss(logs - step)) / 2e-6 for step in steps])
    assert np.diff(gradients, axis=0) == pytest.approx(np.diff(differences, axis=0), rel=1e-3)
